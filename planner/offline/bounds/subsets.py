"""The exact optimum where few nodes ask, by a dynamic programme over the sets that hold a copy.

Some optimal plan stores only at asking nodes and where their paths part, and moves copies only in
ticks with a request (Hanan's theorem). So the time is linear in the requests, and exponential in
those nodes.
"""

from itertools import groupby
from operator import itemgetter
from typing import Final

import numpy as np

from planner.line import Line

MAX_SUBSET_NODES: Final = 16


def solve_subsets(line: Line, requests: list[tuple[int, int]]) -> int:
    """The optimum for sorted (tick, node) requests with no pause longer than the line's width."""
    parents = line.skeleton(node for _, node in requests)
    nodes = list(parents)
    links = [line.transfer_cost(parent, node) for node, parent in parents.items()]
    # One axis for each of the nodes: does it have a copy? Any set can be had for all the links.
    cost = np.full((2,) * len(nodes), sum(links), dtype=np.int64)
    cost.flat[0] = 0
    copies = np.indices(cost.shape).sum(axis=0)
    # Views of `cost`, in pairs that differ in one node's copy.
    choices = [np.moveaxis(cost, axis, 0) for axis in range(len(nodes))]
    fetches = [
        np.moveaxis(cost, (nodes.index(parent), axis), (0, 1))[1] if parent else choices[axis]
        for axis, parent in enumerate(parents.values())
    ]

    total = 0
    previous = requests[0][0]
    for tick, group in groupby(requests, itemgetter(0)):
        asking = {node for _, node in group}
        cost += copies * (tick - previous)
        previous = tick
        # A node whose parent has a copy may fetch one.
        for link, pair in zip(links, fetches, strict=True):
            np.minimum(pair[1:], pair[:1] + link, out=pair[1:])
        # An asking node must have had one, and then any node may drop its own.
        for node, pair in zip(nodes, choices, strict=True):
            pair[:1] = pair[1:] if node in asking else np.minimum(pair[:1], pair[1:])
        least = int(cost.flat[0])
        total += least
        cost -= least  # Keeps the table far from overflow.
    return total
