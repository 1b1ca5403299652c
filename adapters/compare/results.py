"""One row of a comparison."""

from typing import NamedTuple

from adapters.basics.durations import format_duration
from adapters.compare.breakdown import Breakdown
from adapters.compare.contenders import TUNED
from adapters.compare.ledger import RowLedger
from adapters.money.amounts import format_bytes
from adapters.money.rounding import roughly
from adapters.replay.bill import Bill
from adapters.replay.pricing import LRU, SQUARE, Rule
from planner.tiers import listed


class Interval(NamedTuple):
    """Holds the true figure 19 times in 20."""

    low: float
    high: float

    @staticmethod
    def around(estimate: float, margin: float) -> "Interval":
        return Interval(max(0.0, estimate - margin), estimate + margin)


class Result(NamedTuple):
    name: str
    rule: Rule
    bill: Bill
    #: The share of requests that found a copy at the asking node.
    local_share: float
    #: The fixed time of a policy that has one, or one for each tier.
    ttls_us: list[int]
    #: As how many daemons it was run.
    partitions: int
    #: In an estimate, by what share of the bill a sample may mislead a rule that contents share.
    bias: float
    ledger: RowLedger

    @property
    def total(self) -> float:
        """In money, if there are prices."""
        return self.bill.amounts.total

    @property
    def margin(self) -> float:
        """Half the width of the 95% interval of `total`; 0 unless it is an estimate."""
        return self.ledger.spread.margin + self.bias * self.total

    @property
    def cost_margin(self) -> float:
        return self.ledger.cost_spread.margin + self.bias * self.bill.cost.total

    @property
    def breakdown(self) -> Breakdown:
        """Only a comparison in detail has one."""
        assert self.ledger.breakdown is not None
        return self.ledger.breakdown

    @property
    def is_online(self) -> bool:
        return self.name != SQUARE and self.name not in TUNED

    @property
    def ttl(self) -> str:
        """As --ttl takes it; empty for a policy with none."""
        return ",".join(map(format_duration, self.ttls_us))

    @property
    def setting(self) -> str:
        if self.rule.lru:
            capacity, everywhere = self.rule.lru
            where = "everywhere" if everywhere else "where asked"
            sizes = ", ".join(map(format_bytes, listed(capacity)))
            return f"{sizes} {where}" if capacity else "0 B"
        if self.rule.name == LRU:
            return "on the same disks"
        if self.partitions > 1:
            return f"{self.partitions:,} partitions"
        return ", ".join(roughly(time_us) if time_us else "0" for time_us in self.ttls_us)

    @property
    def note(self) -> str:
        if self.name == SQUARE:
            return "not online"
        return self.setting if self.is_online else f"{self.setting}, tuned in hindsight"
