"""The least that any plan could cost where storage is free: that with endless disks."""

from librt.vecs import append, vec
from mypy_extensions import i64

from planner.bits import ORIGIN
from planner.line import Line
from planner.offline.histories import Histories


def first_crossings(line: Line, histories: Histories) -> vec[i64]:
    """For each request, the cost of the links that no earlier one of its history has crossed."""
    steps, index = vec[i64](), 0
    for stop in histories.stops:
        reached: int = ORIGIN
        while index < stop:
            node = int(histories.nodes[index])
            steps = append(steps, line.fetch_cost(reached, node, 0))
            reached |= line.path(node)
            index += 1
    return steps
