"""The time scales on which past requests fade."""

from math import exp, expm1
from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i64

from planner.line import Line

#: Each scale is this many times as slow as the next.
RATIO: Final = 4.0
#: The slowest scale is at least this many times the price of a transfer down the whole line, so
#: it spans several requests of the rarest content that is worth a copy.
SLOWEST_CROSSINGS: Final = 8
#: The fastest is this share of the price of the shortest link, or about a tick if that is longer.
FASTEST_LINKS: Final = 1 / 256
FASTEST_TICKS: Final = 0.7
#: After this many mean lives a request no longer counts.
NEGLIGIBLE_LIVES: Final = 12
#: Ages are rounded to this many leading bits, which bounds the table of decays.
AGE_BITS: Final = 8
#: A rounded age has its first and last leading bit set, so each doubling has this many.
_ROWS_PER_DOUBLING: Final = 1 << (AGE_BITS - 2)
#: Nothing is left after this many ticks, on any line.
_OLDEST: Final = 1 << 60


@final
class Scales:
    """Exponential decays, slowest first, that span all the times that can matter to the bill."""

    def __init__(self, line: Line) -> None:
        #: The shortest time that can matter to the price of storage.
        self.fastest = max(FASTEST_TICKS, FASTEST_LINKS * line.hop_cost * min(line.lengths))
        #: Mean lives, in ticks.
        self.lives = [self.fastest]
        while self.lives[0] < longest_time(line):
            self.lives.insert(0, self.lives[0] * RATIO)
        # A disk may turn over in any time, whatever the prices.
        while line.disks is not None and self.lives[-1] / RATIO >= FASTEST_TICKS:
            self.lives.append(self.lives[-1] / RATIO)
        self.count: i64 = len(self.lives)
        #: What a level of 1 adds up to over all later ticks.
        self.areas = vec[float]([1 / expm1(1 / life) for life in self.lives])
        #: The levels of a history of one request.
        self.one_request = vec[float]([1.0] * self.count)
        #: One row for each rounded age, up to the greatest so far.
        self._decays = vec[vec[float]]()

    def decays(self, age: int) -> vec[float]:
        """What is left of 1 after `age` ticks. Fast scales with nothing left are cut off."""
        row = _row_of(age)
        if row >= len(self._decays):
            self._tabulate(row)
        return self._decays[row]

    def filled(self, ticks: int) -> vec[float]:
        """The part of its final height that each level has after `ticks` of steady traffic."""
        return vec[float]([-expm1(-ticks / life) for life in self.lives])

    def _tabulate(self, last_row: int) -> None:
        for row in range(len(self._decays), last_row + 1):
            age = _age_of(row)
            decays = [exp(-age / life) for life in self.lives if age < NEGLIGIBLE_LIVES * life]
            self._decays = append(self._decays, vec[float](decays))


def longest_time(line: Line) -> int:
    """In ticks, the least that the slowest scale has to span."""
    disks = line.disks
    is_free = disks is not None and disks.is_free
    return disks.free_memory_ticks if disks and is_free else SLOWEST_CROSSINGS * line.width


def _row_of(age: int) -> i64:
    """Ages of up to AGE_BITS bits have a row each, and longer ones go by their leading bits."""
    if age < 1 << AGE_BITS:
        return age
    leading: i64 = min(age, _OLDEST)
    doublings: i64 = 1
    while leading >= 1 << (AGE_BITS - 1):
        leading >>= 1
        doublings += 1
    return doublings * _ROWS_PER_DOUBLING + leading


def _age_of(row: int) -> int:
    """The age in the middle of those that have this row."""
    shift = row // _ROWS_PER_DOUBLING - 3
    if shift <= 0:
        return row
    return (2 * (row - (shift + 2) * _ROWS_PER_DOUBLING) + 1) << shift
