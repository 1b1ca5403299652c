"""The sweep that comes before a tick's closing, and takes copies off each disk until it fits.

What goes is what is worth least, of the tick's new copies and of a few older ones for each that
has to go. So the work for one eviction does not depend on the size of the disk. The older ones come
from queues into which their last judgement sorted them, so that a long run of good copies cannot
hide the poor ones. This sweep makes no commands: the closing does, for what is left on the disks.
"""

from collections.abc import Iterator
from math import log
from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i64

from planner.bits import highest
from planner.disk_use import QUEUES, DiskUse
from planner.entry import NO_RECORD, Entry
from planner.live import LiveContents
from planner.sweep import Sweep
from planner.warming import BATCH, warm_worths

#: How many older copies are judged for a disk's first eviction in a tick, and for each further one.
FIRST_JUDGED: Final[i64] = 18
LATER_JUDGED: Final[i64] = 9
#: Copies share a queue if their worth is within this factor, or else very far apart.
_QUEUE_STEP: Final = log(2)
_ROUNDS_WARMED: Final[i64] = 3
#: It cannot know how far it has to go, so until it ends it has more left than any closing.
_UNFINISHED: Final = 1 << 40


@final
class Trimming(Sweep):
    def __init__(self, live: LiveContents, tick: int, disks: DiskUse) -> None:
        super().__init__(live, tick, [], False)
        self.left = _UNFINISHED
        self._steps = _trim(live, tick, disks)

    def go_on(self, work: int, work_each: int) -> int:
        for _ in self._steps:
            work -= work_each
            if work <= 0:
                return work
        self.left = 0
        return work


def _trim(live: LiveContents, tick: int, disks: DiskUse) -> Iterator[None]:
    """From the edges up, since a copy is worth more once those below it have gone."""
    while disks.overfull:
        node = highest(disks.overfull)
        candidates = _Candidates(live, tick, disks, node)
        while candidates.add_newest():
            yield
        victims: list[Entry] = []
        excess = disks.used[node] - disks.limits[node]
        while excess > 0:
            candidates.add_older(LATER_JUDGED if victims else FIRST_JUDGED)
            victims.append(candidates.take_poorest())
            excess -= disks.size_of(victims[-1])
            yield
        # A large victim may leave room for the smaller ones that were chosen before it.
        for entry in reversed(victims):
            if excess + disks.size_of(entry) <= 0:
                excess += disks.size_of(entry)
            else:
                live.preserve(entry)
                disks.keep(entry, ~(1 << node))
                if entry.due != tick:
                    live.agenda.schedule(entry, tick)
            yield


@final
class _Candidates:
    """The copies of one disk that have been judged, in a heap of plain numbers."""

    def __init__(self, live: LiveContents, tick: int, disks: DiskUse, node: int) -> None:
        self._live, self._tick, self._disks, self._node = live, tick, disks, node
        self._queue: i64 = 0
        self._count: i64 = 0
        self._rounds: i64 = 0
        self._worths = vec[float]([0.0] * BATCH)
        self._records = vec[i64]([0] * BATCH)

    def add_newest(self) -> bool:
        record = self._disks.newest(self._node)
        if record != NO_RECORD:
            self._add(record)
        return record != NO_RECORD

    def add_older(self, count: i64) -> None:
        """From each queue in turn."""
        exhausted: i64 = 0
        while count and exhausted < QUEUES:
            if self._queue == 0 and self._live.is_large():
                self._warm()
            record = self._disks.longest_waiting(self._node, self._queue)
            self._queue = (self._queue + 1) % QUEUES
            if record == NO_RECORD:
                exhausted += 1
            else:
                self._add(record)
                count, exhausted = count - 1, 0

    def take_poorest(self) -> Entry:
        worths, records = self._worths, self._records
        poorest = records[0]
        self._count -= 1
        worth, record = worths[self._count], records[self._count]
        place: i64 = 0
        while (child := 2 * place + 1) < self._count:
            if child + 1 < self._count and worths[child + 1] < worths[child]:
                child += 1
            if worth <= worths[child]:
                break
            worths[place], records[place] = worths[child], records[child]
            place = child
        worths[place], records[place] = worth, record
        return self._disks.entry_of(poorest)

    def _add(self, record: i64) -> None:
        entry = self._disks.entry_of(record)
        self._live.preserve(entry)
        worth = entry.tracker.worth(self._tick, self._node, entry.on_disk)
        steps: i64 = int(abs(log(worth)) / _QUEUE_STEP) if worth > 0 else 0
        self._disks.send_to_back(record, self._node, 1 + steps % (QUEUES - 1))

        place = self._count
        self._count += 1
        if place == len(self._worths):
            self._worths, self._records = append(self._worths, 0.0), append(self._records, 0)
        worths, records = self._worths, self._records
        while place and worth < worths[parent := (place - 1) >> 1]:
            worths[place], records[place] = worths[parent], records[parent]
            place = parent
        worths[place], records[place] = worth, record

    def _warm(self) -> None:
        """The next few rounds at once, since more waits then overlap."""
        self._rounds += 1
        if self._rounds % _ROUNDS_WARMED == 1:
            warm_worths(self._disks.next_to_judge(self._node, _ROUNDS_WARMED), self._node)
