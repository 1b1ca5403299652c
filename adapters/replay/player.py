"""An engine that plays a trace's batches, and writes its commands as JSON lines."""

from bisect import bisect_right
from typing import BinaryIO

from adapters.config.setup import Setup
from adapters.protocol.commands import CommandEncoder
from adapters.traces.batch import Batch
from planner import Engine

#: About so many requests' commands, or so many stores and evictions, are written at once.
_REQUESTS_PER_WRITE = 1024
_WORK_PER_WRITE = 10_000


class Player:
    def __init__(self, setup: Setup, output: BinaryIO | None = None) -> None:
        self._tick_us = setup.tick_us
        self._output = output
        self._encoder = CommandEncoder(setup.line)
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
