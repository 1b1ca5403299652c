"""What `adaptive` saves over LRU on fixed disks, and what disks of other sizes would give."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from adapters.compare.ledger import RowLedger
from adapters.replay.pricing import LRU, Rule

ADAPTIVE = "adaptive"
#: The report draws the traffic with the disks at so many times their size.
CURVE_FACTORS = (0.25, 0.5, 1.0, 2.0, 4.0)
#: LRU is tried with up to so many times the disks.
MAX_FACTOR = 64
_HALVINGS = 2


class DiskFindings(NamedTuple):
    #: From the first tier down, the share of LRU's bytes into it that `adaptive` saves.
    savings: list[float]
    #: How many times the disks LRU needs to move as little. None if no size that was tried does.
    lru_factor: float | None
    #: By name and factor, the bytes times length moved. It is empty unless it was asked for.
    curves: dict[str, dict[float, float]]


class DiskStudy:
    def __init__(
        self,
        price: Callable[[Sequence[Rule]], Mapping[Rule, RowLedger]],
        priced: Mapping[Rule, RowLedger],
    ) -> None:
        self._price = price
        self._ledgers = dict(priced)

    def findings(self, with_curves: bool) -> DiskFindings:
        factors = CURVE_FACTORS if with_curves else (1.0,)
        self._add([Rule(name, disk_factor=each) for name in (ADAPTIVE, LRU) for each in factors])
        own, usual = (self._ledgers[Rule(name)].bytes_into_tiers for name in (ADAPTIVE, LRU))
        curves = {
            name: {factor: self._moved(name, factor) for factor in factors}
            for name in ((ADAPTIVE, LRU) if with_curves else ())
        }
        savings = [1 - a / b if b else 0.0 for a, b in zip(own, usual, strict=True)]
        return DiskFindings(savings, self._lru_factor(), curves)

    def _lru_factor(self) -> float | None:
        """Doubles the disks until they do, narrows that down, and reads off what lies between."""
        goal, small, large = self._moved(ADAPTIVE, 1.0), 1.0, 1.0
        while self._moved(LRU, large) > goal:
            if large >= MAX_FACTOR:
                return None
            small, large = large, 2 * large
        if large == 1:
            return 1.0
        for _ in range(_HALVINGS):
            middle = (small * large) ** 0.5
            small, large = (middle, large) if self._moved(LRU, middle) > goal else (small, middle)
        most, least = self._moved(LRU, small), self._moved(LRU, large)
        return small + (large - small) * (most - goal) / (most - least)

    def _moved(self, name: str, factor: float) -> float:
        self._add([rule := Rule(name, disk_factor=factor)])
        return self._ledgers[rule].totals.byte_lengths

    def _add(self, rules: list[Rule]) -> None:
        if missing := [rule for rule in rules if rule not in self._ledgers]:
            self._ledgers |= self._price(missing)
