"""Moves as columns, and what they come to for each content."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from adapters.config.setup import Setup
from adapters.replay.versions import AllContents, Payers
from planner.offline.runs.moves import FIELD_BITS, NO_CHANGE, OWNER_SHIFT, Moves
from planner.offline.tallies import Floats, Ints, ints

_FIELD = (1 << FIELD_BITS) - 1


class Tariff(NamedTuple):
    """What a bill is in: money or bytes moved, by the setup's rates, or else the model's unit."""

    by_size: bool
    #: For a byte, or else for a content.
    per_tick: float
    per_length: float

    @staticmethod
    def of(setup: Setup) -> "Tariff":
        if setup.rates:
            return Tariff(True, *setup.rates.money(1, 1, setup.tick_us))
        return Tariff(False, 1, setup.line.hop_cost)

    @property
    def hop_ticks(self) -> float:
        """The hop cost before it was rounded."""
        return self.per_length / self.per_tick


class Changes(NamedTuple):
    owners: Ints
    nodes: Ints
    #: The copies stored less those evicted.
    copies: Ints
    ticks: Ints


class Transfers(NamedTuple):
    owners: Ints
    sources: Ints
    targets: Ints
    ticks: Ints


class Entries:
    """Some moves. A store is billed at once up to the last tick, and an eviction gives the rest
    back, so the moves can come in any order and be split in any way.
    """

    def __init__(self, moves: Moves, payers: Payers | AllContents, setup: Setup, last_tick: int):
        """Takes the moves out of `moves`."""
        changes, transfers, misses = ints(moves.changes), ints(moves.transfers), ints(moves.misses)
        changers, senders = changes >> OWNER_SHIFT, transfers >> OWNER_SHIFT
        if isinstance(payers, AllContents):
            payers, (changers, senders, misses) = payers.payers_among(changers, senders, misses)
        self.payers = payers
        self.changes = Changes(
            changers,
            changes >> FIELD_BITS & _FIELD,
            (changes & _FIELD) - NO_CHANGE,
            ints(moves.change_ticks),
        )
        self.transfers = Transfers(
            senders,
            transfers >> FIELD_BITS & _FIELD,
            transfers & _FIELD,
            ints(moves.transfer_ticks),
        )
        moves.clear()

        positions = ints(setup.line.positions)
        #: For each transfer.
        self.distances = positions[self.transfers.targets] - positions[self.transfers.sources]
        #: For each of the payers' contents.
        self.storage = self._sums(changers, self.changes.copies * (last_tick - self.changes.ticks))
        self.lengths = self._sums(senders, self.distances)
        self.origin_fetches = self._sums(senders[self.transfers.sources == 0], 1)
        self.misses = self._sums(misses, 1)

    @cached_property
    def owner_bytes(self) -> Floats:
        return self.payers.weights(by_size=True)

    def bills(self, tariff: Tariff) -> Floats:
        """For each content by itself, whatever it stands for in a sample."""
        bills = self.storage * float(tariff.per_tick) + self.lengths * float(tariff.per_length)
        return bills * self.payers.contents.sizes if tariff.by_size else bills

    def _sums(self, owners: Ints, amounts: Ints | int) -> Ints:
        sums = np.zeros(self.payers.length, np.int64)
        np.add.at(sums, owners, amounts)
        return self.payers.by_content(sums)
