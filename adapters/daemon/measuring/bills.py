"""An engine's bill since this process started, through any changes of the line and the prices."""

from adapters.config.setup import Setup
from adapters.money.prices import Money
from planner import Cost, Engine
from planner.volume import Meter, Volume


class RunningBill:
    """The units are those of `counted`, and the bytes and the money those of `weighed`."""

    def __init__(self, engine: Engine, setup: Setup, counted: Meter, weighed: Meter) -> None:
        self.counted = counted
        self.weighed = weighed
        engine.add_meter(weighed)
        engine.add_meter(counted)
        self._setup = setup
        #: The bill under earlier terms, and the meters' readings when those ended.
        self._cost = Cost(0, 0)
        self._money = Money(0.0, 0.0)
        self._counted_then = self._weighed_then = Volume()

    @property
    def cost(self) -> Cost:
        ticks, lengths = _growth(self._counted_then, self.counted.volume)
        storage, transfer = ticks * self._setup.line.rent, lengths * self._setup.line.hop_cost
        return Cost(self._cost.storage + storage, self._cost.transfer + transfer)

    @property
    def money(self) -> Money:
        if (prices := self._setup.prices) is None:
            return self._money
        since = prices.money(*_growth(self._weighed_then, self.weighed.volume), self._setup.tick_us)
        return Money(self._money.storage + since.storage, self._money.transfer + since.transfer)

    def change(self, setup: Setup) -> None:
        self._cost, self._money = self.cost, self.money
        self._counted_then, self._weighed_then = self.counted.volume, self.weighed.volume
        self._setup = setup


def _growth(then: Volume, now: Volume) -> tuple[int, int]:
    return now.byte_ticks - then.byte_ticks, now.byte_lengths - then.byte_lengths
