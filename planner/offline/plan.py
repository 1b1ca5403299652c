"""A plan for one content, written out in full, and the check that it could be carried out."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from planner.bits import ORIGIN, lowest
from planner.commands import Cost
from planner.line import Line


class Stay(NamedTuple):
    """`node` keeps a copy from tick `start` to tick `end`, and can serve from it in both."""

    node: int
    start: int
    end: int


class Delivery(NamedTuple):
    """Each node on the way from `source` to `target` gets a copy for this tick."""

    tick: int
    source: int
    target: int


class OfflinePlan(NamedTuple):
    stays: list[Stay]
    deliveries: list[Delivery]

    def cost(self, line: Line) -> Cost:
        return Cost(
            sum(stay.end - stay.start for stay in self.stays),
            sum(line.transfer_cost(source, target) for _, source, target in self.deliveries),
        )


def checked_cost(line: Line, requests: Iterable[tuple[int, int]], plan: OfflinePlan) -> Cost:
    """The cost of a plan that serves every (tick, node) by the model's rules; else ValueError."""
    needed: defaultdict[int, int] = defaultdict(int)
    starts: defaultdict[int, int] = defaultdict(int)
    ends: defaultdict[int, int] = defaultdict(int)
    sent: defaultdict[int, list[Delivery]] = defaultdict(list)
    for tick, node in requests:
        needed[tick] |= 1 << node
    for stay in join_stays(plan.stays):
        needed[stay.start] |= 1 << stay.node
        starts[stay.start] |= 1 << stay.node
        ends[stay.end] |= 1 << stay.node
    for delivery in sorted(plan.deliveries):
        sent[delivery.tick].append(delivery)
    if any(stay.end < stay.start for stay in plan.stays):
        raise ValueError("the plan keeps a copy backwards in time")

    stored: int = ORIGIN
    for tick in sorted(needed.keys() | ends.keys() | sent.keys()):
        present = stored
        for _, source, target in sent.get(tick, ()):
            if source == target or not (line.can_send(source, target) and present >> source & 1):
                raise ValueError(f"node {source} cannot send to node {target} in tick {tick}")
            present |= line.route(source, target)
        if missing := needed.get(tick, 0) & ~present:
            raise ValueError(f"node {lowest(missing)} lacks the copy in tick {tick}")
        stored = (stored | starts.get(tick, 0)) & ~ends.get(tick, 0)
    return plan.cost(line)


def join_stays(stays: Iterable[Stay]) -> list[Stay]:
    """The same copies with no overlap, no empty stay and none at the origin, whose copy is free."""
    joined: list[Stay] = []
    for stay in sorted(stays):
        if stay.node == 0 or stay.end <= stay.start:
            continue
        if joined and joined[-1].node == stay.node and stay.start <= joined[-1].end:
            joined[-1] = Stay(stay.node, joined[-1].start, max(stay.end, joined[-1].end))
        else:
            joined.append(stay)
    return joined
