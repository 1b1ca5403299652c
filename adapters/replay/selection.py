"""The contents that a run prices: all of them, or a weighted sample, or one partition."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adapters.replay.catalogue import exact_dot
from adapters.replay.chunks import Records
from planner.offline.tallies import Floats, Ints

#: A content's bill grows about as this power of the number of ticks in which it is asked for.
_TICKS_POWER = 0.8


class Contents(NamedTuple):
    #: Each content's number in the whole trace, rising.
    numbers: Ints
    sizes: Ints
    #: In a sample, the chance with which each was drawn; it stands for 1 / chance like it.
    chances: Floats | None

    @staticmethod
    def join(parts: "list[Contents]") -> "Contents":
        chances = [part.chances for part in parts if part.chances is not None]
        return Contents(
            np.concatenate([part.numbers for part in parts]),
            np.concatenate([part.sizes for part in parts]),
            np.concatenate(chances) if chances else None,
        )

    def at(self, indexes: Ints) -> "Contents":
        chances = None if self.chances is None else self.chances[indexes]
        return Contents(self.numbers[indexes], self.sizes[indexes], chances)

    def find(self, numbers: Ints) -> Ints:
        """The index of each number, or -1 for one that is not here."""
        if not len(self.numbers):
            return np.full(len(numbers), -1)
        indexes = np.minimum(np.searchsorted(self.numbers, numbers), len(self.numbers) - 1)
        return np.where(self.numbers[indexes] == numbers, indexes, -1)

    def weights(self, by_size: bool) -> Floats:
        """How many bytes, or else how many contents, each stands for."""
        weights = self.sizes.astype(float) if by_size else np.ones(len(self.sizes))
        return weights if self.chances is None else weights / self.chances

    def total(self, amounts: Ints, by_size: bool) -> float:
        """The weighted sum of an amount for each. Unless they are a sample, it is an exact int."""
        if self.chances is not None:
            return float((amounts * self.weights(by_size)).sum())
        return exact_dot(amounts, self.sizes if by_size else np.ones(len(amounts), np.int64))


class Sample(NamedTuple):
    """Draws each content by itself, with a chance that follows its likely bill."""

    seed: int
    #: Added to every size, so that small contents, which count in hits and in the unit cost, are
    #: not too rare.
    padding: float
    #: A content whose score reaches this is always drawn. So is one with `heavy_bytes` requested,
    #: and the one whose number is `always`.
    certain_score: float = np.inf
    heavy_bytes: float = np.inf
    always: int = -1

    def scores(self, table: Records) -> Floats:
        """For a given work, the error is least if chances follow the bill over the work's root."""
        likely_bills = (table["size"] + self.padding) * table["ticks"] ** _TICKS_POWER
        scores: Floats = likely_bills / np.sqrt(np.maximum(table["requests"], 1))
        return scores

    def is_heavy(self, table: Records) -> NDArray[np.bool_]:
        requested = np.maximum(table["size"], 1.0) * table["requests"]
        is_heavy: NDArray[np.bool_] = requested >= self.heavy_bytes
        return is_heavy

    def chances(self, table: Records, numbers: Ints) -> Floats:
        is_certain = self.is_heavy(table) | (numbers == self.always)
        return np.where(is_certain, 1.0, np.minimum(1.0, self.scores(table) / self.certain_score))


class Selection(NamedTuple):
    sample: Sample | None = None
    #: As for the daemons: the contents whose checksum leaves this remainder.
    partition: int = 0
    partitions: int = 1

    def of(self, table: Records, first_number: int) -> Contents:
        """Those of a shard's contents that are selected."""
        numbers = first_number + np.arange(len(table))
        is_kept = table["checksum"] % self.partitions == self.partition
        chances = None
        if self.sample:
            chances = self.sample.chances(table, numbers)
            is_kept &= scrambled(numbers, self.sample.seed) / 2.0**64 < chances
        return Contents(numbers, table["size"], chances).at(np.flatnonzero(is_kept))


def scrambled(numbers: Ints, seed: int) -> NDArray[np.uint64]:
    """Random 64 bits for each number, the same wherever they are worked out (SplitMix64)."""
    return _mixed(_mixed(np.array([seed % 2**64], np.uint64)) + numbers.astype(np.uint64))


def _mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    bits = (bits + np.uint64(1)) * np.uint64(0x9E37_79B9_7F4A_7C15)
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58_476D_1CE4_E5B9)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D0_49BB_1331_11EB)
    return bits ^ bits >> np.uint64(31)
