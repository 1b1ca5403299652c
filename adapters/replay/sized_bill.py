"""A policy's bill for a trace in bytes and, with prices, in money."""

from typing import BinaryIO, NamedTuple

from adapters.config.setup import Setup
from adapters.money.amounts import format_bytes
from adapters.money.prices import Money
from adapters.replay.bill import Player
from adapters.replay.catalogue import Sizes
from adapters.replay.holdings import Holdings
from adapters.replay.ledger import Ledger, Totals
from adapters.replay.pricing import Rule, price
from adapters.replay.sharded import ShardedTrace
from adapters.replay.sizes import with_sizes
from adapters.runtime.executor import Progress
from adapters.runtime.garbage import garbage_collection_paused
from adapters.traces.trace import Trace
from planner import Cost
from planner.offline.runs.walks import Finished


class ByteFigures(NamedTuple):
    origin_bytes: int
    #: The share of the bytes requested that did not come from the origin.
    byte_hit_ratio: float
    #: For caches 1 to n, the most that each held: the disk that it needs.
    peak_bytes: list[int]

    def facts(self) -> list[tuple[str, object]]:
        return [
            ("from origin", format_bytes(self.origin_bytes)),
            ("byte hit ratio", f"{self.byte_hit_ratio:.1%}"),
        ]


class Bill(NamedTuple):
    cost: Cost
    money: Money | None = None
    in_bytes: ByteFigures | None = None

    @staticmethod
    def of(totals: Totals, peaks: list[int] | None, sizes: Sizes, setup: Setup) -> "Bill":
        """`peaks` is None where sizes are not known."""
        cost = Cost(round(totals.storage), round(totals.lengths * setup.line.hop_cost))
        if peaks is None:
            return Bill(cost)
        money, origin_bytes = None, round(totals.origin_bytes)
        if setup.prices:
            money = setup.prices.money(totals.byte_ticks, totals.byte_lengths, setup.tick_us)
        hit_ratio = max(0.0, 1 - origin_bytes / sizes.requested_bytes)
        return Bill(cost, money, ByteFigures(origin_bytes, hit_ratio, peaks))

    @property
    def amounts(self) -> Money | Cost:
        """In money if there are prices."""
        return self.money or self.cost


def sized_bill(
    trace: Trace, sharded: ShardedTrace, setup: Setup, output: BinaryIO | None, show: Progress
) -> Bill:
    """As `compare` would price it, unless its commands are wanted in `output`."""
    rule = Rule(setup.policy, setup.ttl_ticks)
    if output:
        with garbage_collection_paused():
            return _with_commands(trace, sharded, setup, output, show)
    blank = Ledger(Holdings(sharded, setup.line.nodes, trace.executor.scratch))
    ledger = price(sharded, setup, [rule], blank, trace.executor, show)[rule]
    peaks = ledger.holdings.peaks(show) if ledger.holdings else None
    return Bill.of(ledger.totals, peaks, sharded.sizes, setup)


def _with_commands(
    trace: Trace, sharded: ShardedTrace, setup: Setup, output: BinaryIO, show: Progress
) -> Bill:
    player = Player(setup, output)
    engine, finished = player.engine, Finished(player.engine)
    for batch, last_seen in with_sizes(trace.batches(show=show), sharded):
        player.play(batch)
        finished.add(last_seen)
    volume = engine.volume
    totals = Totals(
        byte_ticks=volume.byte_ticks,
        byte_lengths=volume.byte_lengths,
        origin_bytes=volume.origin_bytes,
    )
    return Bill.of(totals, engine.peak_bytes, sharded.sizes, setup)._replace(cost=engine.cost)
