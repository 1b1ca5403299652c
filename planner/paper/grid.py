"""A real line as the unit grid on which D-Line runs."""

from bisect import bisect_left

from planner.bits import highest
from planner.line import Line
from planner.paper.first_request import FirstRequestPlans
from planner.paper.levels import Levels


class Grid:
    """Cells of `cell` units of length, and rounds of as many ticks as crossing one cell costs.

    A step along either axis then costs the same, as the paper assumes. The grid is `cells` long;
    by default, as long as the line.
    """

    def __init__(
        self, line: Line, delta: int | None = None, cell: int = 1, cells: int | None = None
    ) -> None:
        self.round_ticks = line.hop_cost * cell
        self.levels = Levels(line.length // cell if cells is None else cells, delta)
        self.first_plans = FirstRequestPlans(self.levels)
        #: The grid point at or before each node.
        self.points = [position // cell for position in line.positions]
        self._is_identity = cell == 1 and line.length == line.nodes

    def nodes_for(self, points: int) -> int:
        """The nodes on which copies at `points` live: for each, the first node at or after it."""
        if self._is_identity:
            return points
        nodes = points & 1
        while points > 1:
            node = bisect_left(self.points, highest(points))
            nodes |= 1 << node
            points &= (2 << self.points[node - 1]) - 1
        return nodes

    def last_tick(self, round_number: int) -> int:
        if self.round_ticks == 1:  # Compiled, multiplying a number as large as a tick is slow.
            return round_number
        return (round_number + 1) * self.round_ticks - 1
