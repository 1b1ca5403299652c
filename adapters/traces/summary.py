"""What was read, for people and as JSON."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from adapters.basics.durations import SECOND_US
from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.traces.fields.times import COMPACT_DAY
from adapters.traces.opening.charsets import valid_unicode
from adapters.traces.rows import Reason
from adapters.traces.tally import LINES_SHOWN, Tally

_PLACES = {
    "node": "the node column",
    "location": "edge location",
    "network": "client network",
    "hash": "client hash (a what-if)",
    "spread": "spreading (a what-if)",
}
#: Times with this many empty years between them and the bulk of the trace are wild.
_WILD_GAP_YEARS = 10
#: The years 2000 to 2050 as a spreadsheet counts them, in days, if taken for seconds.
_SPREADSHEET_DAYS_US = range(36_526 * SECOND_US, 54_789 * SECOND_US)


class File(NamedTuple):
    name: str
    tally: Tally


class Skipped(NamedTuple):
    """The lines skipped for one reason. `lines` has the first few of the first file with any."""

    reason: Reason
    total: int
    file: str
    lines: list[int]
    example: str

    def describe(self) -> str:
        lines = ", ".join(map(str, self.lines)) + (", ..." if self.total > len(self.lines) else "")
        example = f": {quoted(self.example, 60)}" if self.example else ""
        where = f"{self.file}, line{'s' if self.total > 1 else ''} {lines}{example}"
        return f"{self.total:,} × {self.reason.text} ({where})"


@dataclass(frozen=True)
class Summary:
    files: list[File]
    contents: int
    first_time_us: int
    last_time_us: int

    @property
    def requests(self) -> int:
        return sum(tally.requests for _, tally in self.files)

    @property
    def purges(self) -> int:
        return sum(tally.purges for _, tally in self.files)

    @property
    def total_bytes(self) -> int:
        """The sum of the sizes logged with the requests; 0 if sizes were not read."""
        return sum(tally.total_bytes for _, tally in self.files)

    @property
    def has_sizes(self) -> bool:
        return self.total_bytes > 0

    @property
    def bad_sizes(self) -> int:
        return sum(tally.bad_sizes for _, tally in self.files)

    @property
    def skipped(self) -> int:
        """Lines filtered and lines unreadable."""
        return sum(tally.skipped.total() for _, tally in self.files)

    @property
    def unreadable(self) -> int:
        return sum(tally.unreadable for _, tally in self.files)

    @property
    def places(self) -> dict[str, int]:
        counts = sum((tally.places for _, tally in self.files), Counter[str]())
        return {method: counts[method] for method in _PLACES if counts[method]}

    def as_dict(self) -> dict[str, object]:
        return {
            "requests": self.requests,
            "skipped": self.skipped,
            "contents": self.contents,
            "filtered": self.skipped - self.unreadable,
            "unreadable": self.unreadable,
            "reasons": [
                {
                    "kind": _kind(skipped.reason),
                    "reason": skipped.reason.text,
                    "count": skipped.total,
                    "file": valid_unicode(skipped.file),
                    "lines": skipped.lines,
                }
                for skipped in _by_reason(self.files)
            ],
            "places": self.places,
            **({"purges": self.purges} if self.purges else {}),
            **({"bad_sizes": self.bad_sizes} if self.bad_sizes else {}),
            "warnings": [valid_unicode(warning) for warning in self.warnings()],
        }

    def facts(self) -> list[tuple[str, object]]:
        places = self.places
        placed = (
            _PLACES[method] + (f": {count:,}" if len(places) > 1 else "")
            for method, count in places.items()
        )
        return [
            ("requests", self.requests),
            *([("purges", self.purges)] if self.purges else []),
            ("contents", self.contents),
            *([("bad sizes", self.bad_sizes)] if self.bad_sizes else []),
            ("placed by", "; ".join(placed)),
            ("skipped", self.skipped),
            *((f"  {_kind(each.reason)}", each.describe()) for each in _by_reason(self.files)),
        ]

    def warnings(self) -> list[str]:
        """What may have been misread. Each kind is told once, for the first file that has it."""
        found: dict[str, str] = {}
        for name, tally in self.files:
            for warning, (line, text) in sorted(tally.warnings.items()):
                found.setdefault(warning, f"{name}: line {line}: {quoted(text, 60)}: {warning}")
            for flag in sorted({flag for flag, _ in tally.evidence}):
                if len(answers := tally.answers(flag)) > 1:
                    mixed = f"times are written in several ways ({', '.join(sorted(answers))})"
                    found.setdefault(flag, f"{name}: {mixed}; see --{flag.replace('_', '-')}")
        if self.first_time_us % SECOND_US and all(
            time_us in _SPREADSHEET_DAYS_US for time_us in (self.first_time_us, self.last_time_us)
        ):
            found["days"] = (
                "times are read as seconds; if they are a spreadsheet's days, save dates"
            )
        ends = (str(time_us / SECOND_US) for time_us in (self.first_time_us, self.last_time_us))
        if all(re.fullmatch(rf"{COMPACT_DAY}\.0", end) for end in ends):
            found["dates"] = "times are read as seconds; if they are dates, write them with dashes"
        return [*found.values(), *self._wild_times()]

    def _wild_times(self) -> Iterator[str]:
        years = sum((tally.years for _, tally in self.files), Counter[int]())
        eras: list[list[int]] = []
        for year in sorted(years):
            if not eras or year - eras[-1][-1] > _WILD_GAP_YEARS:
                eras.append([])
            eras[-1].append(year)
        bulk = max(eras, key=lambda era: sum(years[year] for year in era))
        for era in [era for era in eras if era is not bulk][:LINES_SHOWN]:
            name, tally = next(file for file in self.files if era[0] in file.tally.years)
            line, text = tally.first_of_year[era[0]]
            others = sum(years[year] for year in era) - 1
            gap = max(era[0] - bulk[-1], bulk[0] - era[-1])
            yield (
                f"{name}: line {line}: wild timestamp {quoted(text, 60)}, about {gap} years from "
                f"the rest{f', with {others:,} more like it' if others else ''}; it is counted"
            )


def refuse_if_useless(files: list[File]) -> None:
    """A small result from a file that was not understood would pass for an answer."""
    for file in files:
        tally = file.tally
        lines = tally.requests + tally.purges + tally.skipped.total()
        if tally.unreadable > lines / 2:
            raise UserError(
                f"{tally.unreadable:,} of {lines:,} lines are unreadable as "
                f"{tally.saved_as.format}: {_by_reason([file])[0].describe()}"
            )
    if not any(tally.requests for _, tally in files):
        name = files[0].name if len(files) == 1 else f"any of the {len(files)} files"
        causes = "; ".join(skipped.describe() for skipped in _by_reason(files))
        raise UserError(f"no requests in {name}: {causes or 'there are no rows'}")


def _kind(reason: Reason) -> str:
    return "unreadable" if reason.is_unreadable else "filtered"


def _by_reason(files: list[File]) -> list[Skipped]:
    """Unreadable lines first, and the commonest first."""
    totals = sum((tally.skipped for _, tally in files), Counter[Reason]())
    found = []
    for reason in sorted(totals, key=lambda why: (not why.is_unreadable, -totals[why], why)):
        name, tally = next(file for file in files if reason in file.tally.skipped)
        skips = tally.first_skips[reason]
        found.append(Skipped(reason, totals[reason], name, [s.line for s in skips], skips[0].text))
    return found
