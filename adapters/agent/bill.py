"""The cache's real bill: what it has held, and what it has fetched over its link."""

from adapters.agent.holdings import Holdings
from adapters.agent.messenger import Messenger
from adapters.basics.durations import SECOND_US
from adapters.caches.requests import Served


class RealBill:
    """Amounts are priced as they come, so a change of the line leaves the past as it was."""

    def __init__(self) -> None:
        self.copy_seconds = 0.0
        self.byte_seconds = 0.0
        self.fetches = 0
        self.fetched_bytes = 0
        #: In the planner's unit, and in money if it has prices.
        self.cost = {"storage": 0.0, "transfer": 0.0}
        self.money = {"storage": 0.0, "transfer": 0.0}

    def add(
        self, messenger: Messenger, holdings: Holdings, seconds: float, misses: list[Served]
    ) -> None:
        """Bill `holdings` for this long, and what these misses have moved."""
        copy_seconds, byte_seconds = len(holdings.sizes) * seconds, holdings.bytes * seconds
        self.copy_seconds += copy_seconds
        self.byte_seconds += byte_seconds
        moved_bytes = sum(miss.billed_bytes for miss in misses)
        self.fetches += len(misses)
        self.fetched_bytes += moved_bytes
        if not (messenger.planner and messenger.place):
            return
        planner, length = messenger.planner, messenger.place.link_length
        self.cost["storage"] += planner.line.rent * copy_seconds * SECOND_US / planner.tick_us
        copies = sum(miss.billed_copies for miss in misses)
        self.cost["transfer"] += copies * length * planner.line.hop_cost
        if planner.prices:
            money = planner.prices.money(round(byte_seconds), moved_bytes * length, SECOND_US)
            self.money["storage"] += money.storage
            self.money["transfer"] += money.transfer
