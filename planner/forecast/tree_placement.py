"""The placement on a tree.

Only the nodes with a copy matter. Each stands for all the nodes whose nearest copy it is, since
their requests come by it whether it is kept or not. So the work follows the copies and the depth.
"""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from planner.bits import ORIGIN, list_members
from planner.forecast.placement import Placement
from planner.forecast.shares import Shares
from planner.line import Line

_NO_COPY: Final = -1
#: Below this rate, two requests in one tick are too rare to matter.
_BUSY_RATE: Final = 0.1


@final
class TreePlacement(Placement):
    def __init__(self, line: Line, shares: Shares) -> None:
        super().__init__(shares)
        size = line.nodes + 1
        self._parents = vec[i64](line.parent_of)
        #: The set of copies that the columns below describe, and how many they are.
        self._present: int = ORIGIN
        self._copies: i64 = 1
        self._cells_used: i64 = 1
        #: By node, its place among the copies. Those above it come earlier.
        self._places = vec[i64]([0] + [_NO_COPY] * line.nodes)
        #: By place: the node, the next copy above it, how many there are above it, and the rate of
        #: the requests that come to it first.
        self._nodes = vec[i64]([0] * size)
        self._above = vec[i64]([0] * size)
        self._levels = vec[i64]([0] * size)
        self._rates = vec[float]([0.0] * size)
        #: By place: where its cells begin, and the place of the kept copy that serves its requests.
        self._rows = vec[i64]([0] * size)
        self._servers = vec[i64]([0] * size)
        self._cells = vec[float]([0.0] * size)

    def cheapest_copies(self, present: int, spread: float, askers: i64) -> int:
        # A review often asks twice about the same copies.
        if present != self._present:
            self._link(present)
        copies = self._copies
        self._deal_out(spread)
        rate = spread
        for rank in range(askers):
            self._rates[self._place_serving(self._askers[rank])] += self._own_rates[rank]
            rate += self._own_rates[rank]
        self._solve(copies)
        if rate > _BUSY_RATE:
            self._drop_what_sharing_spares(copies)
        for place in range(1, copies):
            if self._servers[place] != place:
                present ^= 1 << int(self._nodes[place])
        return present

    def _link(self, present: int) -> None:
        """Join each copy to the next above it."""
        places, nodes, levels = self._places, self._nodes, self._levels
        for place in range(1, self._copies):
            places[nodes[place]] = _NO_COPY
        self._present, self._copies = present, list_members(present, nodes)
        cells: i64 = 1
        for place in range(1, self._copies):
            above = self._place_serving(self._parents[nodes[place]])
            places[nodes[place]], self._above[place], self._rows[place] = place, above, cells
            levels[place] = levels[above] + 1
            cells += levels[place] + 1
        self._cells_used = cells
        if cells > len(self._cells):
            self._cells = vec[float]([0.0] * (2 * cells))

    def _deal_out(self, spread: float) -> None:
        rates, nodes, above, below = self._rates, self._nodes, self._above, self._shares.below
        rates[0] = spread
        for place in range(1, self._copies):
            rates[place] = spread * below[nodes[place]]
            rates[above[place]] -= rates[place]

    def _place_serving(self, node: i64) -> i64:
        while self._places[node] == _NO_COPY:
            node = self._parents[node]
        return self._places[node]

    def _solve(self, copies: i64) -> None:
        """A dynamic programme over each copy and the nearest one above it that is kept.

        A copy has a cell for each level up to its own: the least cost of the copies below it, if
        they go up to that level at most. Once read, a cell says whether the copy is kept instead.
        """
        cells, rows, levels, above = self._cells, self._rows, self._levels, self._above
        nodes, prices = self._nodes, self._shares.prices
        for cell in range(self._cells_used):
            cells[cell] = 0.0
        for place in range(copies - 1, 0, -1):
            price = prices[nodes[place]]
            sums = rows[above[place]]
            row, chance = rows[place], _chance(self._rates[place])
            kept = 1.0 + cells[row + levels[place]]
            server = place
            while server:
                server = above[server]
                level = levels[server]
                dropped = chance * (price - prices[nodes[server]]) + cells[row + level]
                cells[sums + level] += kept if kept < dropped else dropped
                cells[row + level] = 1.0 if kept < dropped else 0.0
        for place in range(1, copies):
            server = self._servers[above[place]]
            self._servers[place] = place if cells[rows[place] + levels[server]] else server

    def _drop_what_sharing_spares(self, copies: i64) -> None:
        """Requests in one tick share a link, which the programme has them pay for one by one."""
        rates, servers, nodes, prices = self._rates, self._servers, self._nodes, self._shares.prices
        for place in range(copies - 1, 0, -1):
            above = self._above[place]
            saved = prices[nodes[place]] - prices[nodes[servers[above]]]
            if servers[place] != place or _chance(rates[place]) * saved <= 1:
                servers[place] = servers[above]
                rates[above] += rates[place]


def _chance(rate: float) -> float:
    """Of at least one request: near enough 1 - exp(-rate), and the same on every machine."""
    if rate >= 2.0:
        return 1.0
    return rate / (1.0 + 0.5 * rate) if rate > 0.0 else 0.0
