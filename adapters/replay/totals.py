"""What a plan comes to, before any price is put on it."""

from operator import add
from typing import NamedTuple


class Totals(NamedTuple):
    """Exact integers, unless they are scaled up from a sample."""

    #: Copies times ticks, copies times lengths, and requests that found no copy at their node.
    storage: float = 0
    lengths: float = 0
    misses: float = 0
    byte_ticks: float = 0
    byte_lengths: float = 0
    origin_bytes: float = 0

    def plus(self, other: "Totals") -> "Totals":
        return Totals(*map(add, self, other))
