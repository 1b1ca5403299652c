"""The contents that an engine remembers, with all that has to change when one of them does."""

from typing import Any, final

from planner.agenda import Agenda
from planner.bits import ORIGIN, lowest
from planner.books import Books
from planner.commands import Sink
from planner.disk_use import DiskUse
from planner.entry import UNSCHEDULED, Entry
from planner.policy import Tracker
from planner.roster import Roster
from planner.snapshot import Snapshot
from planner.warming import WORTH_IT_FROM


@final
class LiveContents:
    def __init__(self, sink: Sink | None) -> None:
        self.entries: dict[str, Entry] = {}
        self.agenda = Agenda()
        self.books = Books()
        self.roster: Roster | None = None
        self.disks: DiskUse | None = None
        self.sink = sink
        #: The number of the latest snapshot.
        self.generation = 0
        self._snapshot: Snapshot | None = None

    def is_large(self) -> bool:
        return len(self.entries) >= WORTH_IT_FROM

    def add(self, content: str, tracker: Tracker) -> Entry:
        entry = Entry(content, tracker, self.generation)
        self.entries[content] = entry
        if self.roster is not None:
            self.roster.add(entry)
        return entry

    def remove(self, entry: Entry) -> None:
        if entry.due != UNSCHEDULED:
            self.agenda.cancel(entry)
        del self.entries[entry.content]
        self.take_off_disks(entry)
        if self.roster is not None:
            self.roster.remove(entry)

    def take_off_disks(self, entry: Entry) -> None:
        if self.disks is not None:
            self.disks.keep(entry, ORIGIN)

    def requeue(self, entry: Entry) -> None:
        if self.roster is not None:
            self.roster.requeue(entry)

    def place(self, tick: int, entry: Entry, keep: int) -> None:
        """Store and evict, so that exactly `keep` is stored."""
        self.command(tick, entry, keep)
        self.books.store(entry, keep)

    def command(self, tick: int, entry: Entry, keep: int) -> None:
        sink = self.sink
        if sink is not None:
            stores, evictions = keep & ~entry.stored, entry.stored & ~keep
            while stores:
                sink.store(tick, entry.content, lowest(stores))
                stores &= stores - 1
            while evictions:
                sink.evict(tick, entry.content, lowest(evictions))
                evictions &= evictions - 1

    def begin_snapshot(self, header: dict[str, Any]) -> Snapshot:
        self.generation += 1
        self._snapshot = Snapshot(header, list(self.entries.values()), self.generation, self.disks)
        return self._snapshot

    def preserve(self, entry: Entry) -> None:
        """Call this before an entry changes."""
        if entry.generation != self.generation and self._snapshot is not None:
            self._snapshot.preserve(entry)
