"""The bytes that each node holds over time, kept on disk, and their peaks.

A peak is of all contents together, while shards are priced one by one. So each writes its changes
down, and they are added up afterwards, one window of time after another.
"""

from typing import NamedTuple

import numpy as np

from adapters.replay.chunks import read
from adapters.replay.entries import Entries
from adapters.replay.sharded import ShardedTrace
from adapters.runtime.executor import Progress
from adapters.runtime.scratch import Extent, Scratch
from planner.offline.tallies import Ints, Tally, ints, stable_order

_CHUNKS_PER_WINDOW = 2
#: A key stands for a tick and a node, and sorts by tick first.
_CHANGE = np.dtype([("key", "<i8"), ("bytes", "<f8")])


class _Run(NamedTuple):
    changes: Extent
    #: Where each window begins in it, and where the last ends.
    cuts: Ints


class Holdings:
    def __init__(self, trace: ShardedTrace, nodes: int, scratch: Scratch) -> None:
        self._first_tick = trace.first_tick
        self._width = nodes + 1
        self._scratch = scratch
        # The last tick never closes, so it begins no window.
        starts = [chunk.first_tick for chunk in trace.chunks[::_CHUNKS_PER_WINDOW]]
        self._windows = (ints([*starts, trace.last_tick]) - self._first_tick) * self._width
        self._runs: list[_Run] = []

    def enter(self, entries: Entries) -> None:
        owners, nodes, copies, ticks = entries.changes
        keys = (ticks - self._first_tick) * self._width + nodes
        tally = Tally.of(keys, copies * entries.owner_bytes[owners])
        if len(tally.keys):
            changes = np.empty(len(tally.keys), _CHANGE)
            changes["key"], changes["bytes"] = tally
            cuts = np.searchsorted(tally.keys, self._windows)
            self._runs.append(_Run(self._scratch.write(changes.tobytes()), cuts))

    def add(self, other: "Holdings") -> None:
        self._runs += other._runs

    def peaks(self, show: Progress) -> list[int]:
        """For caches 1 to n, the most bytes that each carried from one tick into the next."""
        held, peaks = np.zeros((2, self._width))
        for window in range(len(self._windows) - 1):
            parts = [
                read(changes, _CHANGE, cuts[window], cuts[window + 1])
                for changes, cuts in self._runs
                if cuts[window] < cuts[window + 1]
            ]
            keys, added = Tally.join([Tally(part["key"], part["bytes"]) for part in parts])
            nodes = keys % self._width
            counts = np.bincount(nodes, minlength=self._width)
            for node, steps in enumerate(np.split(added[stable_order(nodes)], np.cumsum(counts))):
                if len(steps):
                    levels = held[node] + np.cumsum(steps)
                    held[node], peaks[node] = levels[-1], max(peaks[node], levels.max())
        return [round(peak) for peak in peaks[1:].tolist()]
