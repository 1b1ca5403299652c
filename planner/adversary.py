"""The lower-bound game of the paper's section 6, against any policy.

Requests sweep down the line, at the pace at which keeping a copy and moving it cost the same, so
one copy that follows them is cheap. In the second half the adversary also looks behind the sweep,
at stretches that grow by a factor of δ = ⌈log₂ n⌉. A policy that keeps a copy in each pays for
log n / log δ copies. Where it keeps none, the adversary asks at the stretch's near end: the policy
fetches across the whole stretch, while the adversary's own plan has merely kept the sweep's copy
there, for about 1/δ of the price.
"""

from bisect import bisect_right
from typing import Final, NamedTuple

from planner.bits import ORIGIN, nearest_upstream
from planner.commands import Cost
from planner.engine import Engine
from planner.line import Line
from planner.offline.plan import Delivery, OfflinePlan, Stay, checked_cost, join_stays
from planner.policy import Policy

CONTENT: Final = "adversary"


class Game(NamedTuple):
    #: (tick, node) for one content, in the order in which they were made.
    requests: list[tuple[int, int]]
    #: The policy's bill.
    cost: Cost
    #: The cost of the adversary's own plan, which is at least the optimum.
    offline_cost: int

    @property
    def ratio(self) -> float:
        return self.cost.total / self.offline_cost


def play_adversary(policy: Policy) -> Game:
    """Play the game against a new instance of a policy, on that policy's plain line."""
    line = policy.line
    engine = Engine(policy)
    reaches = _reaches(line.length)
    sweep = [line.transfer_cost(0, node) for node in range(line.nodes + 1)]
    requests: list[tuple[int, int]] = []
    stays: list[Stay] = []
    deliveries: list[Delivery] = []
    for front in range(1, line.nodes + 1):
        tick = sweep[front]
        engine.advance(tick)
        asking = [front]
        if 2 * line.positions[front] >= line.length:
            stored = sum(nodes for _, nodes, _ in engine.placement()) | ORIGIN
            if behind := _neglected_node(line, front, stored, reaches):
                asking.insert(0, behind)
                stays.append(Stay(behind, sweep[behind], tick))
        for node in asking:
            engine.request(CONTENT, node)
            requests.append((tick, node))
        stays.append(Stay(front - 1, sweep[front - 1], tick))
        deliveries.append(Delivery(tick, front - 1, front))
    offline = checked_cost(line, requests, OfflinePlan(join_stays(stays), deliveries))
    return Game(requests, engine.cost, offline.total)


def _reaches(length: int) -> list[tuple[int, int]]:
    """How far behind the sweep each stretch (the paper's I_i) ends and begins, widest first."""
    delta = max(2, (length - 1).bit_length())
    reaches = []
    near = delta
    while near * delta <= length:
        reaches.append((near, near * delta))
        near *= delta
    return reaches[::-1]


def _neglected_node(line: Line, front: int, stored: int, reaches: list[tuple[int, int]]) -> int:
    """The last node of the widest stretch that has no copy, or 0 if there is no such stretch."""
    position = line.positions[front]
    for near, far in reaches:
        node = bisect_right(line.positions, position - near) - 1
        if (
            node > 0
            and line.positions[nearest_upstream(stored, node)]
            <= position - far
            < line.positions[node]
        ):
            return node
    return 0
