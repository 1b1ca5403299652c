"""A search for the capacity, and the way of leaving copies, with which LRU costs least."""

from collections.abc import Callable
from math import sqrt
from typing import Final, NamedTuple

from planner.tiers import ByTier, listed

#: The first pass multiplies the capacity by this. Each refinement takes the step's square root.
_FIRST_STEP: Final = 4.0
_REFINEMENTS: Final = 3
#: A way of leaving copies is refined unless it looks this much worse than the other.
_MARGIN: Final = 1.05


class LruSetting(NamedTuple):
    #: In bytes, at each node.
    capacity: ByTier
    #: Whether a miss leaves a copy at each node passed, or only at the asking one.
    everywhere: bool

    @property
    def largest(self) -> int:
        return max(listed(self.capacity))


NO_CACHE: Final = LruSetting(0, False)


def best_lru(
    price: Callable[[LruSetting], tuple[float, float]], smallest: int, largest: int
) -> LruSetting:
    """The best setting found. `price` gives a setting's storage and transfer, in one unit.

    Capacities have two digits, and run from `smallest` until they reach `largest`, which holds
    every content. Of equally good settings, the smaller wins.
    """
    prices = {NO_CACHE: price(NO_CACHE)}

    def attempt(capacity: float, everywhere: bool) -> LruSetting:
        setting = LruSetting(int(float(f"{capacity:.2g}")), everywhere)
        if setting not in prices:
            prices[setting] = price(setting)
        return setting

    def rank(setting: LruSetting) -> tuple[float, LruSetting]:
        return sum(prices[setting]), setting

    for everywhere in (False, True):
        tried = [attempt(smallest, everywhere)]
        # Storage grows with the capacity, so once it alone costs too much, nothing larger can win.
        while tried[-1].largest < largest and prices[tried[-1]][0] < min(map(rank, prices))[0]:
            tried.append(attempt(_FIRST_STEP * tried[-1].largest, everywhere))
        best, step = min(tried, key=rank), _FIRST_STEP
        for _ in range(_REFINEMENTS):
            if rank(best)[0] > _MARGIN * min(map(rank, prices))[0]:
                break
            step = sqrt(step)
            around = (attempt(best.largest * factor, everywhere) for factor in (1 / step, step))
            best = min(best, *around, key=rank)
    return min(prices, key=rank)
