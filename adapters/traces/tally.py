"""What was found in one file. Each process keeps its own, and they add up in any order."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from adapters.traces.rows import Reason, Skip

LINES_SHOWN = 5


class Example(NamedTuple):
    line: int
    text: str


class SavedAs(NamedTuple):
    format: str = "empty"
    compressions: tuple[str, ...] = ()
    encoding: str | None = None


@dataclass
class Tally:
    saved_as: SavedAs = field(default_factory=SavedAs)
    #: (role, name) of each column used.
    columns: set[tuple[str, str]] = field(default_factory=set)
    #: Requests by the method that placed them.
    places: Counter[str] = field(default_factory=Counter)
    purges: int = 0
    #: The sum of the sizes logged with requests, and how many sizes could not be read.
    total_bytes: int = 0
    bad_sizes: int = 0
    skipped: Counter[Reason] = field(default_factory=Counter)
    first_skips: dict[Reason, list[Skip]] = field(default_factory=dict)
    #: Requests by whole years since 1970, and the first of each year, to find wild times.
    years: Counter[int] = field(default_factory=Counter)
    first_of_year: dict[int, Example] = field(default_factory=dict)
    #: See `TimeReader`.
    evidence: set[tuple[str, str]] = field(default_factory=set)
    doubts: dict[str, Example] = field(default_factory=dict)
    #: By warning, the first line that earned it.
    warnings: dict[str, Example] = field(default_factory=dict)

    @property
    def requests(self) -> int:
        return self.places.total()

    @property
    def unreadable(self) -> int:
        return sum(count for reason, count in self.skipped.items() if reason.is_unreadable)

    def answers(self, flag: str) -> set[str]:
        return {value for name, value in self.evidence if name == flag}

    def add_skips(self, skips: list[Skip]) -> None:
        self.skipped.update(skip.reason for skip in skips)
        self._keep_first(skips)

    def add(self, other: "Tally") -> None:
        if other.saved_as != SavedAs():
            self.saved_as = other.saved_as
        self.columns |= other.columns
        self.places += other.places
        self.purges += other.purges
        self.total_bytes += other.total_bytes
        self.bad_sizes += other.bad_sizes
        self.skipped += other.skipped
        self.years += other.years
        self.evidence |= other.evidence
        for skips in other.first_skips.values():
            self._keep_first(skips)
        for year, example in other.first_of_year.items():
            self.first_of_year[year] = min(example, self.first_of_year.get(year, example))
        for own, others in ((self.doubts, other.doubts), (self.warnings, other.warnings)):
            for key, example in others.items():
                own[key] = min(example, own.get(key, example))

    def _keep_first(self, skips: list[Skip]) -> None:
        for skip in skips:
            kept = self.first_skips.setdefault(skip.reason, [])
            if len(kept) < LINES_SHOWN or skip.line < kept[-1].line:
                kept[:] = sorted([*kept, skip._replace(text=skip.text[:200])])[:LINES_SHOWN]
