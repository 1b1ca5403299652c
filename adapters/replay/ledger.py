"""Adds up a plan's moves. The ledgers of different contents add up in turn."""

from typing import Self

from adapters.replay.entries import Entries
from adapters.replay.holdings import Holdings
from adapters.replay.totals import Totals


class Ledger:
    def __init__(self, holdings: Holdings | None = None) -> None:
        self.totals = Totals()
        self.holdings = holdings

    @property
    def needs_nodes(self) -> bool:
        """Whether it has to be told at which nodes copies are stored."""
        return self.holdings is not None

    def enter(self, entries: Entries) -> None:
        self.totals = self.totals.plus(_totals_of(entries))
        if self.holdings:
            self.holdings.enter(entries)

    def add(self, other: Self) -> None:
        self.totals = self.totals.plus(other.totals)
        if self.holdings and other.holdings:
            self.holdings.add(other.holdings)


def _totals_of(entries: Entries) -> Totals:
    total = entries.payers.contents.total
    counted = entries.storage, entries.lengths, entries.misses
    weighed = entries.storage, entries.lengths, entries.origin_fetches
    return Totals(
        *(total(amounts, by_size=False) for amounts in counted),
        *(total(amounts, by_size=True) for amounts in weighed),
    )
