"""Which copies to keep for one tick, given the chance of a request at each place."""

from librt.vecs import vec
from mypy_extensions import i64

from planner.forecast.past import MAX_VISITED_NODES
from planner.forecast.shares import Shares


class Placement:
    """Chooses for one content after another, in the same working memory."""

    def __init__(self, shares: Shares) -> None:
        self._shares = shares
        #: The nodes that have a rate of their own, in order of their numbers, and those rates.
        self._askers = vec[i64]([0] * max(len(shares.prices), MAX_VISITED_NODES))
        self._own_rates = vec[float]([0.0] * len(self._askers))

    def set_own_rate(self, rank: i64, node: i64, rate: float) -> None:
        """Give `node` a rate of its own. `rank` is how many lower nodes have one."""
        self._askers[rank] = node
        self._own_rates[rank] = rate

    def cheapest_copies(self, present: int, spread: float, askers: i64) -> int:
        """The copies of `present` that make storage plus expected transfer least.

        A node's rate is its share of `spread`, and `askers` nodes have their own on top.
        """
        raise NotImplementedError
