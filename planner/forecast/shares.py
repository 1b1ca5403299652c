"""Learns each node's share of the requests that could have come from anywhere."""

from math import exp
from typing import Any, Final, final

from librt.vecs import vec

from planner.forecast.scales import SLOWEST_CROSSINGS, longest_time
from planner.line import Line

#: The first guess, equal shares, counts as so many requests in all and so many more per node.
PRIOR_REQUESTS: Final = 32.0
PRIOR_PER_NODE: Final = 0.5
#: Counts fade over the longer of these: requests per node, and transfers down the whole line.
WINDOW_PER_NODE: Final = 50.0
WINDOW_CROSSINGS: Final = 2.0


@final
class Shares:
    """Everything here is indexed by node."""

    def __init__(self, line: Line) -> None:
        self._line = line
        size = line.nodes + 1
        #: The price of a transfer from the origin.
        self.prices = vec[float]([float(line.hop_cost * position) for position in line.positions])
        self.counts = vec[float]([0.0] * size)
        self.shares = vec[float]([0.0] * size)
        #: Running sums of share, and of share times price.
        self.sums = vec[float]([0.0] * size)
        self.priced_sums = vec[float]([0.0] * size)
        #: On a tree, the shares of a node and all below it.
        self.below = vec[float]([0.0] * size)
        self.fit(0)

    def fit(self, ticks: int) -> None:
        """Renew the shares, `ticks` after the last time.

        A tree's inner nodes seldom have viewers, so there a node has no share until it has asked.
        """
        counts, all_ask = self.counts, not self._line.branches
        nodes = 0
        for node in range(1, len(counts)):
            if all_ask or counts[node]:
                nodes += 1
        nodes = max(1, nodes)
        prior = PRIOR_PER_NODE + PRIOR_REQUESTS / nodes
        total = prior * nodes
        for count in counts:
            total += count
        kept = max(
            WINDOW_PER_NODE * nodes / total,
            exp(-ticks / WINDOW_CROSSINGS / (longest_time(self._line) / SLOWEST_CROSSINGS)),
        )
        for node in range(1, len(counts)):
            self.shares[node] = (counts[node] + prior) / total if all_ask or counts[node] else 0.0
            if kept < 1:
                counts[node] *= kept
        self._add_up()

    def on(self, line: Line, numbers: list[int]) -> "Shares":
        """The same on another line, in which the nodes have these numbers."""
        moved = Shares(line)
        for node, number in enumerate(numbers):
            if number:
                moved.counts[number], moved.shares[number] = self.counts[node], self.shares[node]
        moved._add_up()
        return moved

    def dump(self) -> list[Any]:
        return [list(self.counts), list(self.shares)]

    def load(self, state: list[Any]) -> None:
        self.counts = vec[float](state[0])
        self.shares = vec[float](state[1])
        self._add_up()

    def _add_up(self) -> None:
        shares, sums, priced_sums = self.shares, self.sums, self.priced_sums
        for node in range(1, len(shares)):
            sums[node] = sums[node - 1] + shares[node]
            priced_sums[node] = priced_sums[node - 1] + shares[node] * self.prices[node]
        if self._line.branches:
            below, parents = self.below, self._line.parent_of
            for node in range(len(shares)):
                below[node] = shares[node]
            for node in range(len(shares) - 1, 0, -1):
                below[parents[node]] += below[node]
