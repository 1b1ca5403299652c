"""Adds up a plan's moves. The ledgers of different contents add up in turn."""

from operator import add
from typing import NamedTuple, Self

from adapters.replay.entries import Entries
from adapters.replay.holdings import Holdings


class Totals(NamedTuple):
    """Exact integers, unless they are scaled up from a sample."""

    #: Copies times ticks, copies times lengths, and requests that found no copy at their node.
    storage: float = 0
    lengths: float = 0
    misses: float = 0
    byte_ticks: float = 0
    byte_lengths: float = 0
    origin_bytes: float = 0

    @staticmethod
    def of(entries: Entries) -> "Totals":
        total = entries.owners.contents.total
        counted = entries.storage, entries.lengths, entries.misses
        weighed = entries.storage, entries.lengths, entries.origin_fetches
        return Totals(
            *(total(amounts, by_size=False) for amounts in counted),
            *(total(amounts, by_size=True) for amounts in weighed),
        )

    def plus(self, other: "Totals") -> "Totals":
        return Totals(*map(add, self, other))


class Ledger:
    def __init__(self, holdings: Holdings | None = None) -> None:
        self.totals = Totals()
        self.holdings = holdings

    @property
    def needs_nodes(self) -> bool:
        """Whether it has to be told at which nodes copies are stored."""
        return self.holdings is not None

    def enter(self, entries: Entries) -> None:
        self.totals = self.totals.plus(Totals.of(entries))
        if self.holdings:
            self.holdings.enter(entries)

    def add(self, other: Self) -> None:
        self.totals = self.totals.plus(other.totals)
        if self.holdings and other.holdings:
            self.holdings.add(other.holdings)
