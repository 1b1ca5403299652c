"""An engine's state at one instant, read out piece by piece while the engine runs on."""

from sys import intern
from typing import Any, Final

from planner.adoption import AdoptedTracker, load_adopted
from planner.bits import count, from_text, to_text
from planner.disk_use import DiskUse
from planner.entry import Entry
from planner.policy import FORGOTTEN, Policy

#: Some rows have this further column, with their `tags` or their `copies` on fixed disks.
EXTRAS_COLUMN: Final = 8


class Snapshot:
    """JSON values: a `header`, and one row for each live content.

    The engine has an entry copied just before it first changes, so no caller has to stop the
    world for as long as all rows take to write.
    """

    def __init__(
        self, header: dict[str, Any], entries: list[Entry], generation: int, disks: DiskUse | None
    ) -> None:
        self.header = header
        self._disks = disks
        self._entries = entries
        self._generation = generation
        self._rows: list[list[Any]] = []

    @property
    def rows_copied(self) -> int:
        """How many rows take up memory until they are taken."""
        return len(self._rows)

    def take(self, at_most: int) -> list[list[Any]]:
        """Up to `at_most` more rows. An empty list means that all have been taken."""
        while self._entries and len(self._rows) < at_most:
            self.preserve(self._entries.pop())
        rows = self._rows[-at_most:]
        del self._rows[-at_most:]
        return rows

    def preserve(self, entry: Entry) -> None:
        if entry.generation != self._generation:
            entry.generation = self._generation
            extras: dict[str, Any] = {"tags": entry.tags} if entry.tags else {}
            if self._disks is not None:
                extras["copies"] = self._disks.dump_copies(entry)
            self._rows.append([*_row(entry), extras] if extras else _row(entry))


def _row(entry: Entry) -> list[Any]:
    tracker = entry.tracker
    if tracker is FORGOTTEN:
        kind = "forgotten"
    else:
        kind = "adopted" if isinstance(tracker, AdoptedTracker) else "own"
    return [
        entry.content,
        to_text(entry.stored),
        to_text(entry.present),
        entry.due,
        entry.size,
        entry.turn,
        kind,
        tracker.dump(),
    ]


def read_row(row: list[Any], policy: Policy, generation: int) -> tuple[Entry, int]:
    """The entry that a row describes, and the tick at which it is due."""
    content, stored, present, due, size, turn, kind, state = row[:EXTRAS_COLUMN]
    if kind == "own":
        tracker = policy.load(state)
    else:
        tracker = load_adopted(policy, state) if kind == "adopted" else FORGOTTEN
    entry = Entry(content, tracker, generation)
    entry.stored = from_text(stored)
    entry.copies = count(entry.stored) - 1
    entry.present = from_text(present)
    entry.size = size
    entry.turn = turn
    if len(row) > EXTRAS_COLUMN:
        entry.tags = intern(row[EXTRAS_COLUMN].get("tags", ""))
    return entry, due
