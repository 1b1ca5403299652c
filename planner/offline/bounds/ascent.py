"""A lower bound on a rectilinear arborescence, by dual ascent in the plane.

There are two ascents, each a bound of its own, and the higher one counts. `Balls` is the tighter
on ordinary traffic, but wastes ground where points run up and to the left. `Diagonals` is about a
percent looser as a rule, and has no such weakness.
"""

from collections.abc import Iterable
from math import inf
from typing import Final

from planner.offline.bounds.balls import Balls
from planner.offline.bounds.diagonals import Diagonals

#: How many triangles `Balls` remembers.
HISTORY: Final = 1024
#: Bands are few as a rule, and losing one costs more.
_BANDS_PER_TRIANGLE: Final = 16


class Ascent:
    """The bound for one set of points, in memory and work for a point that `history` limits.

    The root is the point (0, 0), or with `free_axis` the whole line x = 0.
    """

    __slots__ = ("_lead", "balls", "diagonals")

    def __init__(self, free_axis: bool, history: int = HISTORY) -> None:
        self.balls = Balls(free_axis, history)
        self.diagonals = Diagonals(free_axis, _BANDS_PER_TRIANGLE * history)
        #: The balls' bound less the diagonals'. Unlike the sums, it stays small enough to be exact.
        self._lead = 0.0

    def add(self, x: float, y: float) -> float:
        """Take a point, no lower than the one before, and return what it adds to the bound."""
        gain = self.diagonals.add(x, y)
        before = self._lead
        self._lead += self.balls.add(x, y) - gain
        return gain + (max(self._lead, 0.0) - max(before, 0.0))


def arborescence_bound(points: Iterable[tuple[float, float]]) -> float:
    """No rectilinear arborescence from (0, 0) to these (x, y) is shorter, up to rounding."""
    ascent = Ascent(free_axis=False)
    total = 0.0
    for y, x in sorted((y, x) for x, y in points):
        if not (0 <= x < inf and 0 <= y < inf):
            raise ValueError(f"the point ({x}, {y}) must be finite and not negative")
        total += ascent.add(x, y)
    return total
