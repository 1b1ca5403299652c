"""A row's ledger, which can also keep an estimate's error and a report's breakdown."""

from typing import Self

import numpy as np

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
        self._unit_tariff = Tariff(False, setup.line.rent, setup.line.hop_cost)
        self.breakdown = breakdown
        #: Of the bill in money if there are prices, and of the bill in the model's unit.
        self.spread = Spread()
        self.cost_spread = Spread()
        #: Only with disks: each node's tier, and what has left each tier less what has come to it.
        self._tiers = np.array(setup.line.tiers) if setup.line.disks else None
        self._outflows = np.zeros(setup.line.depth + 1)

    @property
    def bytes_into_tiers(self) -> list[float]:
        return [float(each) for each in np.cumsum(self._outflows[:-1])]

    @property
    def needs_nodes(self) -> bool:
        return super().needs_nodes or self.breakdown is not None

    def enter(self, entries: Entries) -> None:
        super().enter(entries)
        contents = entries.payers.contents
        if contents.chances is not None:
            self.spread.enter(contents, entries.bills(self._tariff))
            self.cost_spread.enter(contents, entries.bills(self._unit_tariff))
        if self._tiers is not None:
            transfers, width = entries.transfers, len(self._outflows)
            moved = entries.owner_bytes[transfers.owners]
            self._outflows += np.bincount(self._tiers[transfers.sources], moved, width)
            self._outflows -= np.bincount(self._tiers[transfers.targets], moved, width)
        if self.breakdown:
            self.breakdown.enter(entries)

    def add(self, other: Self) -> None:
        super().add(other)
        self.spread = self.spread.plus(other.spread)
        self.cost_spread = self.cost_spread.plus(other.cost_spread)
        self._outflows += other._outflows
        if self.breakdown and other.breakdown:
            self.breakdown.add(other.breakdown)
