"""What an engine that runs for months needs beside its agenda: whom to forget, and a listing."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Final

from librt.vecs import append, vec
from mypy_extensions import i64

from planner.bits import ORIGIN
from planner.entry import Entry
from planner.policy import FORGOTTEN

#: Forgotten contents wait for their tick's end, unless more than this many and the limit do.
MIN_LEAVING: Final = 100_000


#: The queues, each with the first to be forgotten first. Contents with no copy are in the order in
#: which they lost the last, and those with some in the order of their latest requests. The leaving
#: are forgotten already, but their copies stay until the open tick ends.
_WITHOUT_COPY: Final = 0
_WITH_COPY: Final = 1
_LEAVING: Final = 2
_NO_QUEUE: Final = 3


class Roster:
    """Each queue is a ring of places in the listing, and the first three places are their ends."""

    def __init__(self) -> None:
        #: An entry keeps its place for life, so a reader can go through it at any pace.
        self._listing: list[Entry | None] = [None, None, None]
        self._vacant: list[int] = []
        #: By place: its neighbours in its ring, and which ring that is.
        self._before = vec[i64]([_WITHOUT_COPY, _WITH_COPY, _LEAVING])
        self._after = vec[i64]([_WITHOUT_COPY, _WITH_COPY, _LEAVING])
        self._queues = vec[i64]([_WITHOUT_COPY, _WITH_COPY, _LEAVING])
        self._lengths = vec[i64]([0, 0, 0])
        self._turns = 0

    @property
    def leaving(self) -> int:
        """How many forgotten contents wait for the open tick to end."""
        return self._lengths[_LEAVING]

    def add(self, entry: Entry) -> None:
        """List a new entry, which has yet to be queued."""
        if self._vacant:
            entry.number = self._vacant.pop()
            self._listing[entry.number] = entry
        else:
            entry.number = len(self._listing)
            self._listing.append(entry)
            self._before = append(self._before, 0)
            self._after = append(self._after, 0)
            self._queues = append(self._queues, _NO_QUEUE)

    def requeue(self, entry: Entry) -> None:
        """Send an entry to the back of the queue that fits it now."""
        self._turns += 1
        entry.turn = self._turns
        self._dequeue(entry.number)
        self._enqueue(entry)

    def remove(self, entry: Entry) -> None:
        self._dequeue(entry.number)
        self._listing[entry.number] = None
        self._vacant.append(entry.number)

    def next_to_forget(self, limit: int, room: int) -> str | None:
        """The content that has to go next, if `room` more are to fit within `limit`."""
        without_copy: int = self._lengths[_WITHOUT_COPY]
        with_copy: int = self._lengths[_WITH_COPY]
        if self.leaving > max(limit, MIN_LEAVING):
            queue = _LEAVING
        elif without_copy + with_copy + room > limit:
            queue = _WITHOUT_COPY if without_copy else _WITH_COPY
        else:
            return None
        first = self._listing[self._after[queue]]
        return None if first is None else first.content

    def listed(self, start: int, count: int) -> list[Entry | None]:
        """Part of the listing. It is shorter than `count` only at the end."""
        return self._listing[start : start + count]

    def load(self, entries: Iterable[Entry]) -> None:
        for entry in sorted(entries, key=attrgetter("turn")):
            self.add(entry)
            self._enqueue(entry)
            self._turns = entry.turn

    def _enqueue(self, entry: Entry) -> None:
        queue: i64 = _WITHOUT_COPY if entry.present == ORIGIN else _WITH_COPY
        if entry.tracker is FORGOTTEN:
            queue = _LEAVING
        place: i64 = entry.number
        last = self._before[queue]
        self._before[place] = last
        self._after[place] = queue
        self._after[last] = place
        self._before[queue] = place
        self._queues[place] = queue
        self._lengths[queue] += 1

    def _dequeue(self, place: i64) -> None:
        queue = self._queues[place]
        if queue != _NO_QUEUE:
            before, after = self._before[place], self._after[place]
            self._after[before] = after
            self._before[after] = before
            self._queues[place] = _NO_QUEUE
            self._lengths[queue] -= 1
