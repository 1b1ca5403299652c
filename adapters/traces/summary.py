"""What was read, for people and as JSON."""

from collections import Counter
from dataclasses import dataclass

from adapters.traces.checks import find_warnings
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
        return [
            ("requests", self.requests),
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
        return find_warnings(self.files, self.contents, self.first_time_us, self.last_time_us)

    def _guessed(self) -> dict[str, str]:
        return dict(sorted({guess for _, tally in self.files for guess in tally.guessed}))


def _kind(reason: Reason) -> str:
    return "unreadable" if reason.is_unreadable else "filtered"
