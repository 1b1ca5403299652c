"""Square (paper section 3) on its own, as a plan. It is not online: it stores into the past.

`planner.paper.square` picks each request's serving node on the line's grid. Here that node is made
to have kept the copy since it last had one. No copy is kept merely to fill a round, as D-Line's
are: with hindsight there is no need to.
"""

from collections.abc import Iterable
from typing import NamedTuple

from planner.bits import first_run, highest, lowest, span
from planner.offline.plan import Delivery, Plan, Stay, join_stays
from planner.paper.grid import Grid
from planner.paper.square import TAIL_RADII, Square


class SquareResult(NamedTuple):
    plan: Plan
    #: Requests that needed no transfer to the asking node.
    local_hits: int


def square_plan(grid: Grid, requests: Iterable[tuple[int, int]]) -> SquareResult:
    """Square's plan for one content's (tick, node) requests in tick order, with whole tails."""
    square = Square()
    stays: list[Stay] = []
    deliveries: list[Delivery] = []
    kept_until: dict[int, int] = {}
    local_hits = 0
    #: The nodes whose links a base of this round has crossed.
    linked = 0

    def keep(node: int, now: int, end: int) -> None:
        if node == 0:
            return
        last_had = kept_until.get(node, -1)
        for tick, source, target in reversed(deliveries):
            if tick <= last_had or source < node <= target:
                last_had = max(last_had, tick)
                break
        stays.append(Stay(node, min(last_had, now), end))
        kept_until[node] = max(last_had, end)

    for tick, node in requests:
        if tick // grid.round_ticks != square.now:
            square.advance(tick // grid.round_ticks)
            linked = 0
        serving = highest(grid.nodes_for(1 << square.serve(grid.points[node])))
        keep(serving, tick, tick + TAIL_RADII * square.radius * grid.round_ticks)
        fresh = span(serving + 1, node) & ~linked
        linked |= fresh
        if not fresh >> node & 1:
            local_hits += 1
            keep(node, tick, tick)
        while fresh:
            run = first_run(fresh)
            keep(lowest(run) - 1, tick, tick)
            deliveries.append(Delivery(tick, lowest(run) - 1, highest(run)))
            fresh ^= run
    return SquareResult(Plan(join_stays(stays), deliveries), local_hits)
