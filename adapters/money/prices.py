"""What an operator pays for storage and transfer, and what that makes of a bill in bytes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Final, NamedTuple

from adapters.basics.durations import SECOND_US
from adapters.basics.text import quoted

GIGABYTE: Final = 10**9
MONTH_US: Final = 30 * 86_400 * SECOND_US
#: Within these limits no bill overflows or vanishes as a float.
_LEAST_PRICE: Final = 1e-12
_GREATEST_PRICE: Final = 1e12


class Money(NamedTuple):
    storage: float
    transfer: float

    @property
    def total(self) -> float:
        return self.storage + self.transfer

    def as_dict(self) -> dict[str, float]:
        return {"storage": self.storage, "transfer": self.transfer, "total": self.total}


@dataclass(frozen=True)
class Prices:
    #: For keeping a gigabyte, 10⁹ bytes, for a month of 30 days. On fixed disks it may be 0.
    storage: float
    #: For moving a gigabyte over one unit of length.
    transfer: float

    def __post_init__(self) -> None:
        for name, price in self.as_dict().items():
            if name == "storage" and price == 0:
                continue
            if type(price) not in (int, float) or not _LEAST_PRICE <= price <= _GREATEST_PRICE:
                raise ValueError(
                    f"the {name} price must be a number above zero, from {_LEAST_PRICE:g} to "
                    f"{_GREATEST_PRICE:g}, not {quoted(price)}"
                )

    @staticmethod
    def from_dict(saved: object) -> "Prices":
        """The prices that `as_dict` described; ValueError for anything else."""
        if not isinstance(saved, Mapping) or not {"storage", "transfer"} <= saved.keys():
            raise ValueError(f"prices need a storage and a transfer price, not {quoted(saved)}")
        return Prices(saved["storage"], saved["transfer"])

    def as_dict(self) -> dict[str, float]:
        return {"storage": self.storage, "transfer": self.transfer}

    @property
    def hop_us(self) -> float:
        """How long a copy can be kept at the price of moving it over one unit of length."""
        return self.transfer / self.storage * MONTH_US

    def money(self, byte_ticks: float, byte_lengths: float, tick_us: int) -> Money:
        """The bill for bytes kept from one tick into the next, and for bytes times length moved."""
        return Money(
            byte_ticks * tick_us / (GIGABYTE * MONTH_US) * self.storage,
            byte_lengths / GIGABYTE * self.transfer,
        )

    def least_money(self, byte_cost: float, hop_cost: int, tick_us: int) -> float:
        """A lower bound in money, from one in which each content's cost is weighted by its size.

        The hop cost is rounded, so a unit of cost is worth a little more or less as transfer than
        as storage. Taking the smaller worth keeps the bound a bound.
        """
        money = self.money(byte_cost, byte_cost / hop_cost, tick_us)
        return min(money) if self.storage else money.transfer


#: At these the money is the number of bytes moved, each counted once for every unit of length.
BY_THE_BYTE: Final = Prices(0, GIGABYTE)
