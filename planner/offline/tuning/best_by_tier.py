"""A search for one setting for each tier of a tree, such as a fixed time or a capacity."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Final

from planner.tiers import ByTier, by_tier

#: Any deeper tiers share the setting of this one.
MAX_TIERS: Final = 4
_FIRST_STEP: Final = 4
_REFINING_STEPS: Final = (2.0, 1.4, 1.2)


def best_by_tier(
    price: Callable[[ByTier], float], tiers: Sequence[int], smallest: int, largest: int
) -> ByTier:
    """The best setting found for `tiers`. Each other tier gets that of the next one below it.

    It tries 0 and values from `smallest` to `largest`: for all tiers at once, then for one tier at
    a time from the edges up, and then in ever finer steps. Values have two digits, and of equally
    good ones the smaller wins.
    """
    tuned = sorted({min(tier, MAX_TIERS) for tier in tiers})

    def setting(values: tuple[int, ...]) -> ByTier:
        above = [0, *tuned[:-1]]
        spans = zip(values, above, tuned, strict=True)
        return by_tier([value for value, first, last in spans for _ in range(first, last)])

    @cache
    def rank(values: tuple[int, ...]) -> tuple[float, tuple[int, ...]]:
        return price(setting(values)), values

    def best_at(best: tuple[int, ...], index: int, values: Sequence[float]) -> tuple[int, ...]:
        others = ((*best[:index], _rounded(value), *best[index + 1 :]) for value in values)
        return min(best, *others, key=rank)

    ladder = [0, _rounded(max(1, smallest))]
    while ladder[-1] < largest:
        ladder.append(_rounded(_FIRST_STEP * ladder[-1]))
    best = min(((value,) * len(tuned) for value in ladder), key=rank)
    for index in reversed(range(len(tuned))):
        best = best_at(best, index, ladder)
    for step in _REFINING_STEPS:
        for index in reversed(range(len(tuned))):
            best = best_at(best, index, [best[index] / step, best[index] * step])
    return setting(best)


def _rounded(value: float) -> int:
    return int(float(f"{value:.2g}"))
