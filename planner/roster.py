"""What an engine that runs for months needs beside its agenda: whom to forget, and a listing."""

from collections import OrderedDict
from collections.abc import Iterable
from operator import attrgetter
from typing import Final

from planner.bits import ORIGIN
from planner.entry import Entry
from planner.policy import FORGOTTEN

#: Forgotten contents wait for their tick's end, unless more than this many and the limit do.
MIN_LEAVING: Final = 100_000


class Roster:
    def __init__(self) -> None:
        #: Queues, the first to be forgotten first. Those with no copy are in the order in which
        #: they lost the last, and those with some in the order of their latest requests.
        self._without_copy: OrderedDict[str, Entry] = OrderedDict()
        self._with_copy: OrderedDict[str, Entry] = OrderedDict()
        #: Already forgotten, but their copies stay until the open tick ends.
        self.leaving: OrderedDict[str, Entry] = OrderedDict()
        self._turns = 0
        #: An entry keeps its place for life, so a reader can go through it at any pace.
        self._listing: list[Entry | None] = []
        self._vacant: list[int] = []

    def add(self, entry: Entry) -> None:
        """List a new entry, which has yet to be queued."""
        if self._vacant:
            entry.number = self._vacant.pop()
            self._listing[entry.number] = entry
        else:
            entry.number = len(self._listing)
            self._listing.append(entry)

    def requeue(self, entry: Entry) -> None:
        """Send an entry to the back of the queue that fits it now."""
        self._turns += 1
        entry.turn = self._turns
        queue = self._queue_for(entry)
        if entry.content in queue:
            queue.move_to_end(entry.content)
        else:
            self._dequeue(entry.content)
            queue[entry.content] = entry

    def remove(self, entry: Entry) -> None:
        self._dequeue(entry.content)
        self._listing[entry.number] = None
        self._vacant.append(entry.number)

    def next_to_forget(self, limit: int, room: int) -> str | None:
        """The content that has to go next, if `room` more are to fit within `limit`."""
        if len(self.leaving) > max(limit, MIN_LEAVING):
            return next(iter(self.leaving))
        if len(self._without_copy) + len(self._with_copy) + room <= limit:
            return None
        return next(iter(self._without_copy or self._with_copy))

    def listed(self, start: int, count: int) -> list[Entry | None]:
        """Part of the listing. It is shorter than `count` only at the end."""
        return self._listing[start : start + count]

    def load(self, entries: Iterable[Entry]) -> None:
        for entry in sorted(entries, key=attrgetter("turn")):
            self.add(entry)
            self._queue_for(entry)[entry.content] = entry
            self._turns = entry.turn

    def _queue_for(self, entry: Entry) -> OrderedDict[str, Entry]:
        if entry.tracker is FORGOTTEN:
            return self.leaving
        return self._without_copy if entry.present == ORIGIN else self._with_copy

    def _dequeue(self, content: str) -> None:
        for queue in (self._with_copy, self._without_copy, self.leaving):
            if content in queue:
                del queue[content]
                return
