"""The simulated caches' own bill: in the model's unit, in bytes, and in money."""

from adapters.money.prices import Money
from adapters.protocol.status import PlannerStatus, Terms


class SimulatedBill:
    def __init__(self, planner: PlannerStatus) -> None:
        self.storage = 0
        self.transfer_cost = 0
        self.origin_bytes = 0
        self.terms = planner.terms
        self._tick_us = planner.tick_us
        self._distances = _distances(planner.terms)
        self._copies = 0
        self._bytes = 0
        #: What has been stored and moved at the present prices, and what the earlier ones came to.
        self._byte_ticks = 0
        self._byte_lengths = 0
        self._earlier = Money(0.0, 0.0)

    @property
    def money(self) -> Money:
        if (prices := self.terms.prices) is None:
            return self._earlier
        storage, transfer = prices.money(self._byte_ticks, self._byte_lengths, self._tick_us)
        return Money(self._earlier.storage + storage, self._earlier.transfer + transfer)

    def add_copies(self, copies: int, size: int) -> None:
        self._copies += copies
        self._bytes += copies * size

    def pass_time(self, ticks: int) -> None:
        self.storage += self._copies * ticks * self.terms.line.rent
        self._byte_ticks += self._bytes * ticks

    def transfer(self, source: int, target: int, size: int) -> None:
        length = self._distances[target] - self._distances[source]
        self.transfer_cost += self.terms.line.hop_cost * length
        self._byte_lengths += size * length
        self.origin_bytes += 0 if source else size

    def change(self, terms: Terms) -> None:
        self._earlier, self._byte_ticks, self._byte_lengths = self.money, 0, 0
        # Prices that only the simulated line was given hold for as long as the hop cost does.
        if terms.prices is None and terms.line.hop_cost == self.terms.line.hop_cost:
            terms = terms._replace(prices=self.terms.prices)
        self.terms = terms
        self._distances = _distances(terms)


def _distances(terms: Terms) -> list[int]:
    distances = [0]
    for parent, length in zip(terms.line.parents, terms.line.lengths, strict=True):
        distances.append(distances[parent] + length)
    return distances
