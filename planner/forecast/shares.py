"""Learns each node's share of the requests that could have come from anywhere."""

from math import exp
from typing import Any, Final, final

from librt.vecs import vec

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
        size = line.nodes + 1
        #: The price of a transfer from the origin.
        self.prices = vec[float]([float(line.transfer_cost(0, node)) for node in range(size)])
        self.counts = vec[float]([0.0] * size)
        self.shares = vec[float]([0.0] * size)
        #: Running sums of share, and of share times price.
        self.sums = vec[float]([0.0] * size)
        self.priced_sums = vec[float]([0.0] * size)
        self.fit(0)

    def fit(self, ticks: int) -> None:
        """Renew the shares, `ticks` after the last time."""
        counts = self.counts
        nodes: int = len(counts) - 1
        prior = PRIOR_PER_NODE + PRIOR_REQUESTS / nodes
        total = prior * nodes
        for count in counts:
            total += count
        kept = max(
            WINDOW_PER_NODE * nodes / total, exp(-ticks / WINDOW_CROSSINGS / self.prices[-1])
        )
        for node in range(1, len(counts)):
            self.shares[node] = (counts[node] + prior) / total
            if kept < 1:
                counts[node] *= kept
        self._add_up()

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
