"""A policy's bill for a trace: in the model's unit and, with sizes, in bytes and money."""

from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

from adapters.config.setup import Setup
from adapters.money.amounts import format_bytes
from adapters.money.prices import Money
from adapters.replay.player import Player
from adapters.replay.sizes import with_sizes
from adapters.replay.totals import Totals
from adapters.runtime.executor import Progress
from adapters.runtime.garbage import garbage_collection_paused
from adapters.traces.batch import Batch
from adapters.traces.trace import Trace
from planner import Cost
from planner.offline.runs.walks import Finished

if TYPE_CHECKING:
    from adapters.replay.sharded import ShardedTrace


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
    #: By the setup's rates, so on free disks with no price it is in bytes.
    money: Money | None = None
    in_bytes: ByteFigures | None = None
    #: Each byte counts once for every unit of length that it has crossed.
    moved_bytes: int = 0

    @staticmethod
    def of(totals: Totals, peaks: list[int] | None, requested_bytes: int, setup: Setup) -> "Bill":
        """`peaks` is None where sizes are not known."""
        line = setup.line
        cost = Cost(round(totals.storage * line.rent), round(totals.lengths * line.hop_cost))
        if peaks is None:
            return Bill(cost)
        money, origin_bytes = None, round(totals.origin_bytes)
        if setup.rates:
            money = setup.rates.money(totals.byte_ticks, totals.byte_lengths, setup.tick_us)
        hit_ratio = max(0.0, 1 - origin_bytes / requested_bytes)
        return Bill(
            cost, money, ByteFigures(origin_bytes, hit_ratio, peaks), round(totals.byte_lengths)
        )

    @property
    def amounts(self) -> Money | Cost:
        """By the rates, if there are any."""
        return self.money or self.cost


def bill(
    trace: Trace,
    sized: "ShardedTrace | None",
    setup: Setup,
    output: BinaryIO | None,
    show: Progress,
) -> Bill:
    """By an engine for each of the trace's shards. With `sized` or `output`, it has only one."""
    if sized and not output:
        return _priced_as_a_row(trace, sized, setup, show)
    if trace.shards == 1:
        with garbage_collection_paused():
            totals, peaks = _play(trace.shard(None), sized, setup, trace.last_tick, output, show)
        return Bill.of(totals, peaks, sized.sizes.requested_bytes if sized else 0, setup)
    shards = map(trace.shard, range(trace.shards))
    tasks = [partial(_play, shard, None, setup, trace.last_tick, None) for shard in shards]
    parts = (totals for totals, _ in trace.executor.run(tasks, show))
    return Bill.of(reduce(Totals.plus, parts), None, 0, setup)


def _play(
    batches: Callable[[Progress], Iterator[Batch]],
    sized: "ShardedTrace | None",
    setup: Setup,
    last_tick: int,
    output: BinaryIO | None,
    show: Progress,
) -> tuple[Totals, list[int] | None]:
    player = Player(setup, output)
    engine, finished = player.engine, Finished(player.engine)
    parts = with_sizes(batches(show), sized) if sized else ((each, []) for each in batches(show))
    for batch, last_seen in parts:
        player.play(batch)
        finished.add(last_seen)
    engine.advance(last_tick)  # A shard may end early.
    (storage, transfer), volume = engine.cost, engine.volume
    totals = Totals(
        storage,
        transfer // setup.line.hop_cost,
        engine.requests - engine.local_hits,
        *(volume.byte_ticks, volume.byte_lengths, volume.origin_bytes),
    )
    return totals, engine.peak_bytes if sized else None


def _priced_as_a_row(trace: Trace, sized: "ShardedTrace", setup: Setup, show: Progress) -> Bill:
    """As `compare` does it. This is here for speed alone, and a test holds it to the engine.

    The trace has been laid out in columns to find the sizes. From those, contents can be planned
    one by one and on several processes, and still give the peaks of all together.
    """
    from adapters.replay.holdings import Holdings  # Here, since numpy is slow to load.
    from adapters.replay.ledger import Ledger
    from adapters.replay.pricing import Rule, price

    rule = Rule(setup.policy, setup.ttl_ticks)
    blank = Ledger(Holdings(sized, setup.line.nodes, trace.executor.scratch))
    ledger = price(sized, setup, [rule], blank, trace.executor, show)[rule]
    peaks = ledger.holdings.peaks(show) if ledger.holdings else None
    return Bill.of(ledger.totals, peaks, sized.sizes.requested_bytes, setup)
