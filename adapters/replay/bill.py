"""A policy's bill for a trace, in the model's unit of cost. It needs no sizes."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from functools import partial
from typing import BinaryIO

from adapters.config.setup import Setup
from adapters.protocol.commands import CommandEncoder
from adapters.runtime.executor import Progress
from adapters.runtime.garbage import garbage_collection_paused
from adapters.traces.batch import Batch
from adapters.traces.progress import progress_bar
from adapters.traces.trace import Trace
from planner import Cost, Engine

#: About so many requests' commands, or so many stores and evictions, are written at once.
_REQUESTS_PER_WRITE = 1024
_WORK_PER_WRITE = 10_000


class Player:
    """An engine that takes batches, and writes its commands as JSON lines if given an output."""

    def __init__(self, setup: Setup, output: BinaryIO | None = None) -> None:
        self._tick_us = setup.tick_us
        self._output = output
        self._encoder = CommandEncoder()
        self.engine = Engine(setup.make_policy(), self._encoder if output else None)

    def play(self, batch: Batch) -> None:
        engine, ticks = self.engine, batch.ticks(self._tick_us)
        if not self._output:
            engine.play(ticks, batch.contents, batch.nodes, batch.sizes or None)
            return
        start = 0
        while start < len(ticks):
            # At real prices one tick can end the copies of every content.
            while not engine.advance_some(ticks[start], _WORK_PER_WRITE):
                self._write(self._output)
            stop = min(start + _REQUESTS_PER_WRITE, len(ticks))
            if (wake := engine.next_wake) is not None and engine.live_contents > _WORK_PER_WRITE:
                stop = bisect_right(ticks, max(wake, ticks[start]), start, stop)
            _, contents, nodes, sizes = batch.part(start, stop)
            engine.play(ticks[start:stop], contents, nodes, sizes or None)
            self._write(self._output)
            start = stop

    def _write(self, output: BinaryIO) -> None:
        output.write("\n".join([*self._encoder.take(), ""]).encode())


def bill(trace: Trace, setup: Setup, output: BinaryIO | None = None) -> Cost:
    """The cost of `setup.policy`, shard by shard unless it learns or its commands are wanted."""
    with progress_bar("replaying") as show:
        if output or setup.make_policy().learns_across_contents():
            with garbage_collection_paused():
                return _bill(trace.shard(None), setup, trace.last_tick, output, show)
        shards = map(trace.shard, range(trace.shards))
        tasks = [partial(_bill, shard, setup, trace.last_tick, None) for shard in shards]
        return Cost(*map(sum, zip(*trace.executor.run(tasks, show), strict=True)))


def _bill(
    batches: Callable[[Progress], Iterator[Batch]],
    setup: Setup,
    last_tick: int,
    output: BinaryIO | None,
    show: Progress,
) -> Cost:
    player = Player(setup, output)
    for batch in batches(show):
        player.play(batch)
    player.engine.advance(last_tick)  # A shard may end early.
    return player.engine.cost
