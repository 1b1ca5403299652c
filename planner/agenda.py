"""The live contents' wake-ups, in one bucket per tick, so that idle ticks cost nothing."""

from heapq import heappop, heappush
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import mypyc_attr

from planner.entry import UNSCHEDULED, Entry

#: The heap may hold this many more abandoned ticks than real ones before it is rebuilt.
_SPARE_TICKS: Final = 64
#: How many buckets are kept at hand. It is a power of two.
_AT_HAND: Final = 256


@final
@mypyc_attr(acyclic=True)
class _Bucket:
    __slots__ = ("entries", "tick")

    def __init__(self, tick: int) -> None:
        self.tick = tick
        self.entries: list[Entry] = []


@final
class Agenda:
    def __init__(self) -> None:
        #: No bucket is empty.
        self._buckets: dict[int, _Bucket] = {}
        #: Those last used, by the low bits of their ticks. Compiled, this is much faster to ask.
        self._at_hand = vec[_Bucket]([_Bucket(UNSCHEDULED)] * _AT_HAND)
        #: A heap of the buckets' ticks, and of some whose buckets have gone.
        self._ticks: list[int] = []

    def schedule(self, entry: Entry, tick: int) -> None:
        """Make `tick` the entry's only wake-up."""
        if entry.due != UNSCHEDULED:
            self.cancel(entry)
        entries = (self._find(tick) or self._open(tick)).entries
        entry.due = tick
        entry.slot = len(entries)
        entries.append(entry)

    def cancel(self, entry: Entry) -> None:
        bucket = self._find(entry.due)
        assert bucket is not None
        last = bucket.entries.pop()
        if last is not entry:
            bucket.entries[entry.slot] = last
            last.slot = entry.slot
        elif not bucket.entries:
            self.take(entry.due)
        entry.due = UNSCHEDULED

    def first_tick(self) -> int:
        while self._ticks:
            if self._find(self._ticks[0]) is not None:
                return self._ticks[0]
            heappop(self._ticks)
        return UNSCHEDULED

    def take(self, tick: int) -> list[Entry]:
        """Take a tick's entries off the agenda. The caller resets each one's `due`."""
        bucket = self._buckets.pop(tick)
        bucket.tick = UNSCHEDULED  # It may still be at hand.
        return bucket.entries

    def _find(self, tick: int) -> _Bucket | None:
        at_hand = self._at_hand[tick & (_AT_HAND - 1)]
        if at_hand.tick == tick:
            return at_hand
        bucket = self._buckets.get(tick)
        if bucket is not None:
            self._at_hand[tick & (_AT_HAND - 1)] = bucket
        return bucket

    def _open(self, tick: int) -> _Bucket:
        if len(self._ticks) > 2 * len(self._buckets) + _SPARE_TICKS:
            self._ticks = sorted(self._buckets)
        bucket = _Bucket(tick)
        self._buckets[tick] = bucket
        self._at_hand[tick & (_AT_HAND - 1)] = bucket
        heappush(self._ticks, tick)
        return bucket
