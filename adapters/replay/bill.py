"""A policy's bill for a trace."""

from collections.abc import Iterable
from typing import BinaryIO

from adapters.config.setup import Setup
from adapters.protocol.commands import CommandEncoder
from adapters.replay.shards import map_shards
from adapters.runtime.garbage import garbage_collection_paused
from adapters.traces.batch import Batch
from adapters.traces.trace import Trace
from planner import Cost, Engine

#: How many requests' commands are held in memory before they are written.
_REQUESTS_PER_WRITE = 1024


def bill(trace: Trace, setup: Setup) -> Cost:
    """The cost of `setup.policy`, on one process for each of the trace's shards if it allows."""

    def plan(batches: Iterable[Batch]) -> Cost:
        engine = Engine(setup.make_policy())
        for batch in batches:
            engine.feed(batch.ticks(setup.tick_us), batch.contents, batch.nodes)
        engine.advance(trace.last_tick)
        return engine.cost

    with garbage_collection_paused():
        if setup.make_policy().learns_across_contents():
            return plan(trace.batches())
        costs = map_shards(trace, plan)
    return Cost(sum(cost.storage for cost in costs), sum(cost.transfer for cost in costs))


def bill_with_commands(trace: Trace, setup: Setup, output: BinaryIO) -> Cost:
    """The cost of `setup.policy`, whose commands go to `output` as JSON lines."""
    encoder = CommandEncoder()
    engine = Engine(setup.make_policy(), encoder)
    with garbage_collection_paused():
        for batch in trace.batches():
            ticks = batch.ticks(setup.tick_us)
            for start in range(0, len(ticks), _REQUESTS_PER_WRITE):
                part = slice(start, start + _REQUESTS_PER_WRITE)
                engine.feed(ticks[part], batch.contents[part], batch.nodes[part])
                output.write("\n".join([*encoder.take(), ""]).encode())
    return engine.cost
