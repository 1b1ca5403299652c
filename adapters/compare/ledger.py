"""A row's ledger, which can also keep an estimate's error and a report's breakdown."""

from typing import Self

from adapters.compare.breakdown import Breakdown
from adapters.compare.sampling import Spread
from adapters.config.setup import Setup
from adapters.replay.entries import Entries, Tariff
from adapters.replay.holdings import Holdings
from adapters.replay.ledger import Ledger


class RowLedger(Ledger):
    def __init__(
        self, setup: Setup, holdings: Holdings | None, breakdown: Breakdown | None
    ) -> None:
        super().__init__(holdings)
        self._tariff = Tariff.of(setup)
        self._unit_tariff = Tariff(False, 1, setup.line.hop_cost)
        self.breakdown = breakdown
        #: Of the bill in money if there are prices, and of the bill in the model's unit.
        self.spread = Spread()
        self.cost_spread = Spread()

    @property
    def needs_nodes(self) -> bool:
        return super().needs_nodes or self.breakdown is not None

    def enter(self, entries: Entries) -> None:
        super().enter(entries)
        contents = entries.owners.contents
        if contents.chances is not None:
            self.spread.enter(contents, entries.bills(self._tariff))
            self.cost_spread.enter(contents, entries.bills(self._unit_tariff))
        if self.breakdown:
            self.breakdown.enter(entries)

    def add(self, other: Self) -> None:
        super().add(other)
        self.spread = self.spread.plus(other.spread)
        self.cost_spread = self.cost_spread.plus(other.cost_spread)
        if self.breakdown and other.breakdown:
            self.breakdown.add(other.breakdown)
