"""A cheap offline plan, by Rao, Sadayappan, Hwang and Shor's arborescence heuristic.

Each request starts as a plan of its own. The two whose paths back towards the origin can meet
furthest out, measured by x + y, are joined there, and so on until each has reached the origin's
column. In practice the result is a few percent above the optimum, and on a plain line it is never
over twice that.
"""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterable
from heapq import heappop, heappush

from planner.bits import members
from planner.line import Line
from planner.offline.plan import Delivery, OfflinePlan, Stay, join_stays


def merged_plan(line: Line, requests: Iterable[tuple[int, int]]) -> OfflinePlan:
    """A plan for one content's (tick, node) requests."""
    asked = {(node, tick) for tick, node in requests}
    return _on_tree(line, asked) if line.branches else _on_plain_line(line, asked)


def _on_tree(line: Line, asked: set[tuple[int, int]]) -> OfflinePlan:
    def point(node: int, tick: int) -> tuple[int, int, int]:
        return -line.hop_cost * line.positions[node] - tick, node, tick

    points = sorted(point(node, tick) for node, tick in asked)
    #: By node, the (tick, node) of the plans' roots at or below it, in order.
    roots: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
    stays: list[Stay] = []
    deliveries: list[Delivery] = []
    while points:
        first = heappop(points)
        while points and points[0] == first:
            heappop(points)
        _, node, tick = first
        joined = roots[node][bisect_left(roots[node], (tick, 0)) :]
        if node and len(joined) < 2 and (node, tick) not in asked:
            continue  # One of the two has been joined elsewhere since.
        for end, target in joined:
            stays.append(Stay(node, tick, end))
            if target != node:
                deliveries.append(Delivery(end, node, target))
            for above in members(line.path(target)):
                del roots[above][bisect_left(roots[above], (end, target))]
        for above in members(line.path(node)):
            below = roots[above]
            if node:
                insort(below, (tick, node))
            # At a cache, the two latest roots are the next to meet. The origin takes each alone.
            if len(below) > (above > 0):
                heappush(points, point(above, below[-2 if above else -1][0]))
    return OfflinePlan(join_stays(stays), deliveries)


def _on_plain_line(line: Line, asked: set[tuple[int, int]]) -> OfflinePlan:
    """Here only neighbours can meet next, so the work does not grow with the depth."""
    price = [line.hop_cost * position for position in line.positions]
    # Requests, and the points where neighbouring plans could meet, furthest out first.
    points = sorted((-price[node] - tick, node, tick) for node, tick in asked)
    # The plans' roots. None can feed another, so the nodes rise and the ticks fall.
    nodes: list[int] = []
    ticks: list[int] = []
    stays: list[Stay] = []
    deliveries: list[Delivery] = []

    def note_meeting(right: int) -> None:
        if right < len(nodes):
            node = nodes[right - 1] if right else 0
            heappush(points, (-price[node] - ticks[right], node, ticks[right]))

    while points:
        point = heappop(points)
        while points and points[0] == point:
            heappop(points)  # Each repeat would note the same meetings again, and so multiply.
        _, node, tick = point
        first = end = bisect_left(nodes, node)
        while end < len(nodes) and ticks[end] >= tick:
            end += 1
        if node and end - first < 2 and (node, tick) not in asked:
            continue  # One of the two has been joined elsewhere since.
        for index in range(first, end):
            stays.append(Stay(node, tick, ticks[index]))
            if nodes[index] > node:
                deliveries.append(Delivery(ticks[index], node, nodes[index]))
        del nodes[first:end], ticks[first:end]
        if node:
            nodes.insert(first, node)
            ticks.insert(first, tick)
            note_meeting(first + 1)
        note_meeting(first)
    return OfflinePlan(join_stays(stays), deliveries)
