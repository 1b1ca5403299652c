"""Online RSA: D-Line with x for the line and y for time (paper sections 5.2 to 5.4).

The guesses M and N give a grid of square cells, M / N wide. A point is a request at the top left
corner of its cell. D-Line's delivery is drawn at the point's own height, and the copies that it
keeps are drawn upwards. When a guess fails, D-Line starts afresh on the next grid.

Unlike a cache, the tree learns the next point's height before it has to grow to it. So a copy is
drawn only then, and only if D-Line still has it: the paper's dead ends are left out.
"""

from fractions import Fraction
from math import ceil, ldexp
from sys import float_info
from typing import Final

from planner.bits import highest, members
from planner.paper.dline import DLine
from planner.paper.guesses import count_exponent, width_exponent
from planner.paper.levels import Levels
from planner.policy import FORGET
from planner.rsa.frontier import Frontier, Segment

#: The number of segments can grow with the square of this.
MAX_POINTS: Final = 4096
#: Every float is a multiple of 2 to this power, so no finer cell is needed.
_LEAST_EXPONENT: Final = -1074


class OnlineRsa:
    """A tree from (0, 0) that reaches each point by steps right and up, and only ever grows.

    Its length is O(log N / log log N) times the least possible for the N points so far.
    """

    def __init__(self) -> None:
        #: How many points have been added, and the summed length of all segments.
        self.points = 0
        self.length = 0.0
        self._frontier = Frontier()
        self._farthest = ldexp(1, _LEAST_EXPONENT)
        self._guesses = (width_exponent(self._farthest), count_exponent(0))
        self._sheet = _Sheet(*self._guesses, self._frontier)

    def add(self, x: float, y: float) -> list[Segment]:
        """Connect a point no lower than the last, and return the new segments in drawing order.

        Raises ValueError for any other point, and leaves the tree as it was.
        """
        x, y = checked_point(x, y)
        if y < self._frontier.y:
            raise ValueError(f"y = {y!r} is below the previous point's {self._frontier.y!r}")
        if self.points == MAX_POINTS:
            raise ValueError(f"a tree takes at most {MAX_POINTS:,} points")

        self._farthest = max(self._farthest, x)
        guesses = (width_exponent(self._farthest), count_exponent(self.points + 1))
        if guesses != self._guesses:
            self._guesses = guesses
            self._sheet = _Sheet(*guesses, self._frontier)
        segments = self._sheet.rise(y, self.points) + self._sheet.deliver(x, self.points)
        self.points += 1
        self.length += sum(segment.length for segment in segments)
        return segments


class _Sheet:
    """D-Line on the grid of one pair of guesses. Round t is the row of cells that ends at t."""

    def __init__(self, width_bits: int, count_bits: int, frontier: Frontier) -> None:
        self._cell = ldexp(1, max(width_bits - count_bits, _LEAST_EXPONENT))
        self._frontier = frontier
        self._dline = DLine(Levels(1 << count_bits))
        #: The open round, or None before the first point.
        self._round: int | None = None
        #: The columns that are drawn to the top of that round.
        self._drawn_ahead = 0

    def rise(self, y: float, point: int) -> list[Segment]:
        """Draw the columns that have a copy up to the height of the next point."""
        now = ceil(Fraction(y) / Fraction(self._cell))
        in_same_round = now == self._round
        if not in_same_round:
            self._open_round(now)
        if y == self._frontier.y:
            return []
        columns, top = self._dline.present & ~self._drawn_ahead, y
        if in_same_round:
            # Once for the round, or points that are nearly level would each add a stub per column.
            top = min(now * self._cell, float_info.max)
            self._drawn_ahead |= columns
        xs = [column * self._cell for column in members(columns)]
        return self._frontier.rise(y, xs, top, point)

    def deliver(self, x: float, point: int) -> list[Segment]:
        """Draw the way to `x`, and to every column that D-Line's delivery passes."""
        assert self._round is not None
        before = self._dline.present
        self._dline.deliver(self._round, int(x / self._cell))
        passed = self._dline.present & ~before
        segments: list[Segment] = []
        while True:
            segments += self._frontier.reach(x, point)
            passed &= (1 << ceil(self._frontier.stem_before(x) / self._cell)) - 1
            if not passed:
                return segments[::-1]
            x = highest(passed) * self._cell

    def _open_round(self, now: int) -> None:
        dline = self._dline
        if self._round is None or now - dline.square.last_round() > dline.levels.length:
            self._dline = DLine(dline.levels)  # No copy outlives such a gap.
        else:
            due = self._round
            while due != FORGET and due < now:
                dline.store(due)
                due = dline.wake
        self._round = now
        self._drawn_ahead = 0


def checked_point(x: float, y: float) -> tuple[float, float]:
    """The point as floats, or a ValueError if no tree can reach it."""
    for name, value in (("x", x), ("y", y)):
        if not 0 <= value <= float_info.max:
            raise ValueError(f"{name} must be a finite number, 0 or more, not {value!r}")
    return abs(float(x)), abs(float(y))  # Never -0.0.
