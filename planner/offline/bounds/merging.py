"""A cheap offline plan, by Rao, Sadayappan, Hwang and Shor's arborescence heuristic.

Each request starts as a tree of its own. The two trees whose paths back towards the origin can
meet furthest out, measured by x + y, are joined there, and so on until each has reached the
origin's column. The result is at most twice the optimum, and in practice a few percent above it.
"""

from bisect import bisect_left
from collections.abc import Iterable
from heapq import heappop, heappush

from planner.line import Line
from planner.offline.plan import Delivery, Plan, Stay, join_stays


def merged_plan(line: Line, requests: Iterable[tuple[int, int]]) -> Plan:
    """A plan for one content's (tick, node) requests."""
    price = [line.hop_cost * position for position in line.positions]
    asked = {(node, tick) for tick, node in requests}
    # Requests, and the points where neighbouring trees could meet, furthest out first.
    points = sorted((-price[node] - tick, node, tick) for node, tick in asked)
    # The trees' roots. None can feed another, so the nodes rise and the ticks fall.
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
            continue  # One of the two trees has been joined elsewhere since.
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
    return Plan(join_stays(stays), deliveries)
