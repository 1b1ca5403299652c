"""Square (paper section 3) on its own, as a plan. It is not online: it stores into the past.

`planner.paper.square` picks each request's serving node on the line's grid. Here that node is made
to have kept the copy since it last had one. No copy is kept merely to fill a round, as D-Line's
are: with hindsight there is no need to.
"""

from collections.abc import Callable
from typing import final

from librt.vecs import append, vec
from mypy_extensions import i64

from planner.bits import first_run, highest, lowest, span
from planner.offline.histories import Histories
from planner.offline.runs.moves import Moves
from planner.paper.grid import Grid
from planner.paper.square import TAIL_RADII, Square


def walk_square(
    grid: Grid, histories: Histories, moves: Moves, take: Callable[[Moves], None]
) -> None:
    """Writes down Square's moves. A tail is cut short at its history's last tick."""
    start: int = 0
    for owner in range(len(histories.stops)):
        plan = _SquarePlan(grid, moves, owner, histories.last_ticks[owner])
        for index in range(start, histories.stops[owner]):
            plan.request(histories.ticks[index], histories.nodes[index])
        plan.end()
        start = histories.stops[owner]
        if moves.is_full():
            take(moves)
    take(moves)


@final
class _Stay:
    __slots__ = ("end", "start")

    def __init__(self, start: int, end: int) -> None:
        self.start = start
        self.end = end


@final
class _SquarePlan:
    def __init__(self, grid: Grid, moves: Moves, owner: int, last_tick: int) -> None:
        self._grid = grid
        self._moves = moves
        self._owner = owner
        self._last_tick = last_tick
        self._square = Square()
        #: Each node's latest stay, which a later request may yet prolong.
        self._stays: dict[int, _Stay] = {}
        #: The tick of each delivery, and the nodes that it reached.
        self._delivered_at = vec[i64]()
        self._delivered_to: list[int] = []
        #: The nodes whose links a base of this round has crossed.
        self._linked = 0

    def request(self, tick: int, node: int) -> None:
        grid, square = self._grid, self._square
        if tick // grid.round_ticks != square.now:
            square.advance(tick // grid.round_ticks)
            self._linked = 0
        serving = highest(grid.nodes_for(1 << square.serve(grid.points[node])))
        self._keep(serving, tick, tick + TAIL_RADII * square.radius * grid.round_ticks)
        fresh = span(serving + 1, node) & ~self._linked
        self._linked |= fresh
        if fresh >> node & 1:
            self._moves.miss(self._owner)
        elif node != serving:
            self._keep(node, tick, tick)
        while fresh:
            run = first_run(fresh)
            self._keep(lowest(run) - 1, tick, tick)
            self._moves.transfer(self._owner, tick, lowest(run) - 1, highest(run))
            self._delivered_at = append(self._delivered_at, tick)
            self._delivered_to.append(run)
            fresh ^= run

    def end(self) -> None:
        for node, stay in self._stays.items():
            self._write(node, stay)

    def _keep(self, node: int, now: int, end: int) -> None:
        """Have the node keep its copy from when it last had one, through `now` to `end`."""
        if node == 0:
            return
        stay = self._stays.get(node)
        kept_until = -1 if stay is None else stay.end
        last_had = kept_until
        index = len(self._delivered_at) - 1
        while index >= 0 and self._delivered_at[index] > kept_until:
            if self._delivered_to[index] >> node & 1:
                last_had = self._delivered_at[index]
                break
            index -= 1
        if stay is not None and last_had == kept_until:
            stay.end = max(stay.end, end)
            return
        if stay is not None:
            self._write(node, stay)
        self._stays[node] = _Stay(last_had, end)

    def _write(self, node: int, stay: _Stay) -> None:
        end = min(stay.end, self._last_tick)
        if stay.start < end:
            self._moves.change(self._owner, stay.start, node, 1)
            self._moves.change(self._owner, end, node, -1)
