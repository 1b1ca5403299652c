"""The placement on a plain line."""

from math import exp, sqrt
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from planner.bits import ORIGIN, lowest
from planner.forecast.placement import Placement
from planner.forecast.shares import Shares

#: Beyond this rate a request is as good as certain, and the chance of none must not reach 0.
MAX_RATE: Final = 50.0
RESCALE_BELOW: Final = 1e-100
#: Of a long run of copies, about this many are tried for each one that is likely to stay.
TRIED_PER_COPY: Final = 16
#: A saving is beyond the programme's rounding errors once it is over a copy's cost by this much,
#: and by this share of the price of crossing the line.
SURE_MARGIN: Final = 1e-3
SURE_PRICE_SHARE: Final = 1e-10


@final
class LinePlacement(Placement):
    """The nodes from one copy to the next count as one, at their mean distance, so the work does
    not grow with the line.
    """

    def __init__(self, shares: Shares) -> None:
        super().__init__(shares)
        self._programme = Programme(len(shares.prices))
        self._sure_saving = 1.0 + SURE_MARGIN + SURE_PRICE_SHARE * shares.prices[-1]

    def cheapest_copies(self, present: int, spread: float, askers: i64) -> int:
        candidates = present ^ ORIGIN
        if len(self._shares.prices) >= 2 * TRIED_PER_COPY:
            candidates &= self._worth_trying(present, spread, askers)
        if self._all_pay(candidates, spread, askers):
            return candidates | ORIGIN
        return self.solve(candidates, spread, askers)

    def solve(self, candidates: int, spread: float, askers: i64) -> int:
        """The cheapest copies among a set of caches, by the programme alone."""
        shares, programme = self._shares, self._programme
        prices, sums, priced_sums = shares.prices, shares.sums, shares.priced_sums
        end: i64 = len(prices)
        programme.start()
        before: i64 = 0
        rank: i64 = 0
        while True:
            node = _first_of(candidates, end)
            rate = spread * (sums[node - 1] - sums[before])
            priced = spread * (priced_sums[node - 1] - priced_sums[before])
            while rank < askers and self._askers[rank] < node:
                rate += self._own_rates[rank]
                priced += self._own_rates[rank] * prices[self._askers[rank]]
                rank += 1
            if rate:
                programme.demand(priced / rate, exp(-min(rate, MAX_RATE)))
            if node == end:
                return programme.best()
            programme.offer(prices[node], node)
            candidates &= candidates - 1
            before = node - 1

    def _all_pay(self, candidates: int, spread: float, askers: i64) -> bool:
        """Whether each copy surely saves more than it costs, even with all the others kept.

        It saves no less with fewer of them, so all stay. That is how most reviews end. A copy saves
        the links from the copy before it at least when somebody after it asks, and nobody between
        the two does. At a rate r, the first has a chance over r / (1 + r), the second over 1 - r.
        """
        prices, sums = self._shares.prices, self._shares.sums
        end: i64 = len(prices)
        copy: i64 = 0
        before: i64 = 0
        rank: i64 = 0
        at_stake = 0.0
        while True:
            node = _first_of(candidates, end)
            rate = spread * (sums[node - 1] - sums[before])
            while rank < askers and self._askers[rank] < node:
                rate += self._own_rates[rank]
                rank += 1
            if copy and at_stake * rate <= self._sure_saving * (1.0 + rate):
                return False
            if node == end:
                return True
            at_stake = (prices[node] - prices[copy]) * (1.0 - rate)
            candidates &= candidates - 1
            copy = node
            before = node - 1

    def _worth_trying(self, present: int, spread: float, askers: i64) -> int:
        """The askers, the ends of each run of copies, and evenly spaced nodes in between."""
        end: int = len(self._shares.prices)
        stride = int(end / (TRIED_PER_COPY * sqrt(1 + spread * self._shares.priced_sums[-1])))
        if stride <= 1:
            return present
        inside_runs = present << 1 & present >> 1
        # A run of ones divided by a shorter one leaves a one every `stride` bits.
        spaced = ((1 << end // stride * stride) - 1) // ((1 << stride) - 1)
        tried = ~inside_runs | spaced
        for rank in range(askers):
            tried |= 1 << int(self._askers[rank])
        return tried


def _first_of(nodes: int, end: i64) -> i64:
    if nodes:
        return lowest(nodes)
    return end


@final
class Programme:
    """The cheapest set of copies, by a dynamic programme fed one place at a time from the origin.

    A copy costs 1. A link costs its price times the chance that somebody between it and the next
    copy asks. With Q the chance that nobody so far asks, and B the sum of price / Q over the links
    so far, the links since a copy at s cost (price - price_s) - Q × (B - B_s). That is a straight
    line in Q for each s, and Q only falls, so a queue of the lowest lines solves it in one pass.
    """

    def __init__(self, places: i64) -> None:
        #: The price of a transfer from the origin to here, then Q and B.
        self._price = 0.0
        self._quiet = 1.0
        self._slope = 0.0
        #: From `_first` to `_last`, the plans that may yet be the cheapest: the last copy of each,
        #: and its line.
        self._copies = vec[i64]([0] * places)
        self._slopes = vec[float]([0.0] * places)
        self._intercepts = vec[float]([0.0] * places)
        self._first: i64 = 0
        self._last: i64 = 0
        #: By node, the copy before it in the plan that it ends.
        self._previous = vec[i64]([0] * places)

    def start(self) -> None:
        """Go back to the origin, where the only plan is to keep nothing."""
        self._price = 0.0
        self._quiet = 1.0
        self._slope = 0.0
        self._first = 0
        self._last = 0

    def demand(self, price: float, quiet: float) -> None:
        """Move on to the place at `price`, where the chance that nobody asks is `quiet`."""
        self._slope += (price - self._price) / self._quiet
        self._price = price
        self._quiet *= quiet
        if self._quiet < RESCALE_BELOW:
            for index in range(self._first, self._last + 1):
                self._slopes[index] *= self._quiet
            self._slope *= self._quiet
            self._quiet = 1.0

    def offer(self, price: float, node: i64) -> None:
        """Move on to `node`, which may keep a copy. Its own demand comes after this."""
        slope = self._slope + (price - self._price) / self._quiet
        self._slope = slope
        self._price = price
        first, last = self._cheapest(), self._last
        slopes, intercepts = self._slopes, self._intercepts
        self._previous[node] = self._copies[first]
        intercept = 1.0 + intercepts[first] - self._quiet * (slope - slopes[first])
        while last > first and (
            (intercepts[last] - intercept) * (slopes[last] - slopes[last - 1])
            >= (intercepts[last - 1] - intercepts[last]) * (slope - slopes[last])
        ):
            last -= 1
        last += 1
        slopes[last] = slope
        intercepts[last] = intercept
        self._copies[last] = node
        self._last = last

    def best(self) -> int:
        """The cheapest set of copies for the demand so far, the origin included."""
        plan: int = ORIGIN
        node = self._copies[self._cheapest()]
        while node:
            plan |= 1 << int(node)
            node = self._previous[node]
        return plan

    def _cheapest(self) -> i64:
        """Drop the plans that have been overtaken, and return the index of the cheapest."""
        slopes, intercepts = self._slopes, self._intercepts
        first = self._first
        while first < self._last and (
            intercepts[first] - intercepts[first + 1]
            > self._quiet * (slopes[first + 1] - slopes[first])
        ):
            first += 1
        self._first = first
        return first
