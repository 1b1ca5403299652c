"""Sums by key, for columns too long for Python."""

from typing import Final, NamedTuple

import numpy as np
from librt.vecs import vec
from mypy_extensions import i64
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

#: Keys are counted in place, rather than sorted, while they span at most this many for each entry.
_DENSE_KEYS_PER_ENTRY: Final = 3


def ints(values: "list[int] | vec[i64]") -> Ints:
    if isinstance(values, list):
        return np.fromiter(values, np.int64, len(values))
    return np.asarray(values, np.int64)


def stable_order(keys: Ints) -> Ints:
    """A stable argsort of keys that are not negative. Plain sorts are several times as fast."""
    index_bits = len(keys).bit_length()
    if not len(keys) or int(keys.max()).bit_length() + index_bits > 63:
        return np.argsort(keys, kind="stable")
    packed = keys.astype(np.int64) << index_bits | np.arange(len(keys))
    packed.sort()
    return packed & (1 << index_bits) - 1


class Tally(NamedTuple):
    #: Distinct, and rising.
    keys: Ints
    sums: Floats

    @staticmethod
    def of(keys: Ints, amounts: Floats) -> "Tally":
        """The sum of the amounts for each key. Keys whose sum is zero are left out."""
        if not len(keys):
            return Tally(keys, amounts)
        least = keys.min()
        if keys.max() - least <= _DENSE_KEYS_PER_ENTRY * len(keys):
            sums = np.bincount(keys - least, amounts).astype(np.float64, copy=False)
            kept = np.flatnonzero(sums)
            return Tally(kept + least, sums[kept])
        order = stable_order(keys - least)
        keys = keys[order]
        firsts = np.flatnonzero(np.diff(keys, prepend=least - 1))
        sums = np.add.reduceat(amounts[order], firsts)
        return Tally(keys[firsts][sums != 0], sums[sums != 0])

    @staticmethod
    def join(tallies: "list[Tally]") -> "Tally":
        if len(tallies) == 1:
            return tallies[0]
        return Tally.of(
            np.concatenate([np.empty(0, np.int64), *(tally.keys for tally in tallies)]),
            np.concatenate([np.empty(0), *(tally.sums for tally in tallies)]),
        )
