"""The live contents' wake-ups, in one bucket per tick, so that idle ticks cost nothing."""

from heapq import heappop, heappush
from typing import Final

from planner.entry import UNSCHEDULED, Entry

#: The heap may hold this many more abandoned ticks than real ones before it is rebuilt.
_SPARE_TICKS: Final = 64


class Agenda:
    def __init__(self) -> None:
        #: No bucket is empty.
        self._buckets: dict[int, list[Entry]] = {}
        #: A heap of the buckets' ticks, and of some whose buckets have gone.
        self._ticks: list[int] = []

    def schedule(self, entry: Entry, tick: int) -> None:
        """Make `tick` the entry's only wake-up."""
        if entry.due != UNSCHEDULED:
            self.cancel(entry)
        bucket = self._buckets.get(tick)
        if bucket is None:
            if len(self._ticks) > 2 * len(self._buckets) + _SPARE_TICKS:
                self._ticks = sorted(self._buckets)
            bucket = []
            self._buckets[tick] = bucket
            heappush(self._ticks, tick)
        entry.due = tick
        entry.slot = len(bucket)
        bucket.append(entry)

    def cancel(self, entry: Entry) -> None:
        bucket = self._buckets[entry.due]
        last = bucket.pop()
        if last is not entry:
            bucket[entry.slot] = last
            last.slot = entry.slot
        elif not bucket:
            del self._buckets[entry.due]
        entry.due = UNSCHEDULED

    def first_tick(self) -> int:
        while self._ticks:
            if self._ticks[0] in self._buckets:
                return self._ticks[0]
            heappop(self._ticks)
        return UNSCHEDULED

    def take(self, tick: int) -> list[Entry]:
        """Take a tick's entries off the agenda. The caller resets each one's `due`."""
        return self._buckets.pop(tick)
