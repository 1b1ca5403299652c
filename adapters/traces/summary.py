"""What was read, for people and as JSON."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from adapters.traces.checks import find_warnings
from adapters.traces.downloads import PartCounts
from adapters.traces.opening.charsets import valid_unicode
from adapters.traces.rows import Reason
from adapters.traces.tally import File, by_reason

_PLACES = {
    "node": "the node column",
    "location": "edge location",
    "network": "client network",
    "hash": "client hash (a what-if)",
    "spread": "spreading (a what-if)",
}


@dataclass(frozen=True)
class Summary:
    files: list[File]
    contents: int
    first_time_us: int
    last_time_us: int
    parts: PartCounts
    #: See `Spellings`.
    stray_paths: int

    @property
    def requests(self) -> int:
        lines = sum(tally.requests for _, tally in self.files)
        return lines - self.parts.lines + self.parts.requests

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
    def locations(self) -> Counter[str]:
        """Requests by edge location, as logged."""
        return sum((tally.locations for _, tally in self.files), Counter[str]())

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
                for skipped in by_reason(self.files)
            ],
            "places": self.places,
            **({"purges": self.purges} if self.purges else {}),
            **({"parts": self.parts._asdict()} if self.parts.lines else {}),
            **({"guessed_columns": guessed} if (guessed := self._guessed()) else {}),
            **({"bad_sizes": self.bad_sizes} if self.bad_sizes else {}),
            "warnings": [valid_unicode(warning) for warning in self.warnings()],
        }

    def facts(self) -> list[tuple[str, object]]:
        places = self.places
        placed = (
            _PLACES[method] + (f": {count:,}" if len(places) > 1 else "")
            for method, count in places.items()
        )
        parts = f"{self.parts.lines:,} lines, as {self.parts.requests:,} downloads or slices"
        return [
            ("requests", self.requests),
            *([("in parts", parts)] if self.parts.lines else []),
            *([("purges", self.purges)] if self.purges else []),
            ("contents", self.contents),
            *([("bad sizes", self.bad_sizes)] if self.bad_sizes else []),
            ("placed by", "; ".join(placed)),
            *(
                ("guessed", f"{role} from {name}, by its values; --column {role}= leaves it out")
                for role, name in self._guessed().items()
            ),
            ("skipped", self.skipped),
            *((f"  {_kind(each.reason)}", each.describe()) for each in by_reason(self.files)),
        ]

    def warnings(self) -> list[str]:
        found = find_warnings(self.files, self.contents, self.first_time_us, self.last_time_us)
        return [*found, *self.assumptions()]

    def assumptions(self) -> Iterator[str]:
        """What the log leaves open, and the bills depend on."""
        if self.has_sizes and (count := self.parts.estimated_sizes):
            yield (
                f"the size of {count:,} content{'s' * (count > 1)} is an estimate: the most that "
                "one client fetched in parts, in one sitting; a logged Content-Range gives it"
            )
        if count := self.parts.unsliced_contents:
            yield (
                f"{count:,} sliced content{'s are' if count > 1 else ' is'} priced whole, since "
                "the log has parts with no offsets; log the Content-Range, or give --column range"
                "=NAME"
            )
        if self.stray_paths:
            yield (
                f"{self.stray_paths:,} requests have only a path, beside whole URLs of several "
                "sites, so they count as other contents; log the Host, or give --column host=NAME"
            )

    def _guessed(self) -> dict[str, str]:
        return dict(sorted({guess for _, tally in self.files for guess in tally.guessed}))


def _kind(reason: Reason) -> str:
    return "unreadable" if reason.is_unreadable else "filtered"
