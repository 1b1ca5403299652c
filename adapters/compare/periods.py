"""A trace's ticks, cut into a few equal periods for the charts."""

import numpy as np

from planner.offline.tallies import Floats, Ints

_MAX_PERIODS = 200


class Periods:
    def __init__(self, first_tick: int, last_tick: int) -> None:
        self.first_tick = first_tick
        self.last_tick = last_tick
        self._ticks_each = (last_tick - first_tick) // _MAX_PERIODS + 1
        #: The last tick of each period.
        self.ends = [
            min(start + self._ticks_each - 1, last_tick)
            for start in range(first_tick, last_tick + 1, self._ticks_each)
        ]

    def sums(self, ticks: Ints, amounts: Floats) -> Floats:
        """The amounts that fall in each period."""
        sums = np.zeros(len(self.ends))
        np.add.at(sums, (ticks - self.first_tick) // self._ticks_each, amounts)
        return sums
