"""What was found in one file. Each process keeps its own, and they add up in any order."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from adapters.basics.text import quoted
from adapters.traces.fields.suspects import Evidence, Suspect
from adapters.traces.rows import Reason, Skip
from adapters.traces.spellings import MAX_SPELLINGS

LINES_SHOWN = 5
_MAX_LOCATIONS = 10_000


class Example(NamedTuple):
    line: int
    text: str


class SavedAs(NamedTuple):
    format: str = "empty"
    compressions: tuple[str, ...] = ()
    encoding: str | None = None
    #: From the outermost.
    wrappers: tuple[str, ...] = ()


@dataclass
class Tally:
    saved_as: SavedAs = field(default_factory=SavedAs)
    #: Whether it came from a folder or an archive, and if it is left out, why.
    is_found: bool = False
    left_out: str = ""
    #: The names of all fields, used or not.
    fields: list[str] = field(default_factory=list)
    #: (role, name) of each column used, and of those that only their values spoke for.
    columns: set[tuple[str, str]] = field(default_factory=set)
    guessed: set[tuple[str, str]] = field(default_factory=set)
    suspects: dict[Suspect, Evidence] = field(default_factory=dict)
    #: The flag that would take the content from another column with URLs.
    other_content: str = ""
    locations: Counter[str] = field(default_factory=Counter)
    #: Requests by how their ids begin; see `spellings`.
    spellings: Counter[str] = field(default_factory=Counter)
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
        self.left_out = self.left_out or other.left_out
        self.fields = self.fields or other.fields
        self.other_content = self.other_content or other.other_content
        self.columns |= other.columns
        self.guessed |= other.guessed
        for suspect, evidence in other.suspects.items():
            self.suspects.setdefault(suspect, Evidence()).add(evidence)
        if len(self.locations) < _MAX_LOCATIONS:
            self.locations.update(other.locations)
        if len(self.spellings) <= MAX_SPELLINGS:
            self.spellings.update(other.spellings)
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


def by_reason(files: list[File]) -> list[Skipped]:
    """Unreadable lines first, and the commonest first."""
    totals = sum((tally.skipped for _, tally in files), Counter[Reason]())
    found = []
    for reason in sorted(totals, key=lambda why: (not why.is_unreadable, -totals[why], why)):
        name, tally = next(file for file in files if reason in file.tally.skipped)
        skips = tally.first_skips[reason]
        found.append(Skipped(reason, totals[reason], name, [s.line for s in skips], skips[0].text))
    return found
