"""A lower bound from the diagonals x + y = k, after Rao, Sadayappan, Hwang and Shor.

The path to a point crosses each diagonal between it and the root, within the stretch that lies to
the point's left and below it. Points whose stretches of a diagonal do not overlap need a crossing
each, and a solution's length is its number of crossings summed over all k. Taking the points in
order of y, and giving each the diagonals on which it overlaps no stretch already given, finds the
most such points. With no limit on memory, the sum is at least half the optimum.
"""

from bisect import bisect_left
from math import inf


class Diagonals:
    """Who was last given each diagonal, as at most `limit` bands of neighbouring diagonals."""

    __slots__ = ("_bands", "_floor", "_free_axis", "_limit")

    def __init__(self, free_axis: bool, limit: int) -> None:
        self._free_axis = free_axis
        self._limit = limit
        #: (highest k, the owner's y, the owner's x), in order of k. Nobody owns the last band.
        self._bands: list[tuple[float, float, float]] = [(inf, -inf, inf)]
        #: Diagonals up to this one are given to no one any more.
        self._floor = 0.0

    def __len__(self) -> int:
        return len(self._bands)

    def add(self, x: float, y: float) -> float:
        """Take a point, no lower than the one before, and return what it adds to the bound."""
        bands = self._bands
        if self._free_axis and y > self._floor:
            self._floor = y
            del bands[: bisect_left(bands, (y, inf, inf))]
        top = x + y
        if top <= self._floor:
            return 0.0
        gain = 0.0
        index = last = bisect_left(bands, (top, -inf, -inf))
        rebuilt = [bands[last]] if bands[last][0] > top else []
        while True:
            end, owner_y, owner_x = bands[index]
            end = min(end, top)
            start = bands[index - 1][0] if index else self._floor
            # On diagonals up to x + owner_y, the point's stretch overlaps the owner's.
            split = max(start, x + owner_y)
            if split < end:
                gain += end - split
                _extend(rebuilt, end, y, x)
            if split > start:
                _extend(rebuilt, min(split, end), owner_y, owner_x)
            # An owner that could feed this point overlaps it on all lower diagonals.
            if owner_x <= x or index == 0:
                break
            index -= 1
        rebuilt.reverse()
        bands[index : last + 1] = rebuilt
        if len(bands) > self._limit:
            excess = len(bands) - self._limit
            self._floor = bands[excess - 1][0]
            del bands[:excess]
        return gain


def _extend(bands: list[tuple[float, float, float]], end: float, y: float, x: float) -> None:
    """Go on downwards from diagonal `end` with the owner (x, y)."""
    if not bands or bands[-1][1] != y or bands[-1][2] != x:
        bands.append((end, y, x))
