"""A trace that can be read by content or in time order, with each content's size, in parts.

It is only a guide to what lies in the executor's scratch, so tasks can carry it to any worker.
"""

from collections.abc import Iterator
from functools import partial
from itertools import accumulate
from typing import NamedTuple
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from adapters.basics.errors import UserError
from adapters.config.setup import Setup
from adapters.replay.catalogue import ANSWER, Catalogue, Sizes, write_catalogue
from adapters.replay.chunks import ROW, Chunk, Cuts, read, write_chunks
from adapters.replay.selection import Contents, Selection
from adapters.replay.versions import Versions, versions_of
from adapters.runtime.executor import Progress, no_progress, part_of
from adapters.runtime.garbage import garbage_collection_paused
from adapters.traces.trace import Trace
from planner.offline.tallies import Ints

ROWS_PER_SHARD = 200_000
#: A shard is read in as many parts as there are chunks, so the parts must not get too small.
_MAX_SHARDS = 2048


class Rows(NamedTuple):
    """Requests and purges, in time order."""

    ticks: Ints
    #: Each row's content: its number in the trace, or its index among those selected.
    contents: Ints
    nodes: Ints
    sizes: Ints
    #: Whether it is the last row of its content.
    is_last: NDArray[np.bool_]

    def at(self, places: Ints | slice) -> "Rows":
        return Rows._make(column[places] for column in self)


class Shard(NamedTuple):
    chunks: list[Chunk]
    cuts: Cuts
    catalogue: Catalogue
    #: Contents are numbered shard after shard.
    first_number: int
    last_tick: int

    def contents(self, selection: Selection) -> Contents:
        return selection.of(self.catalogue.table(), self.first_number)

    def versions(self, contents: Contents) -> Versions:
        """Of some of this shard's contents."""
        mentioned = read(self.catalogue.answers, ANSWER)["index"].astype(np.int64)
        everyone = self.first_number + np.arange(self.catalogue.length)
        mention_indexes = contents.find(everyone)[mentioned]
        columns = []
        earlier = 0
        for chunk, row_cuts, (start, stop) in zip(self.chunks, *self.cuts[:2], strict=True):
            rows = read(chunk.rows, ROW, *row_cuts)
            indexes = mention_indexes[rows["mention"] + (earlier - start)]
            is_kept = indexes >= 0
            columns.append((rows["tick"][is_kept], indexes[is_kept], rows["node"][is_kept]))
            earlier += stop - start
        ticks, indexes, nodes = map(np.concatenate, zip(*columns, strict=True))
        columns.clear()
        return versions_of(contents, ticks, indexes, nodes, self.last_tick)


class ShardedTrace:
    def __init__(self, trace: Trace, setup: Setup, show: Progress = no_progress) -> None:
        summary, executor = trace.summary, trace.executor
        self.first_tick = summary.first_time_us // setup.tick_us
        self.last_tick = trace.last_tick
        if (self.last_tick - self.first_tick) * (setup.line.nodes + 1) >= 2**62:
            raise UserError("the trace has too many ticks for so many nodes: use a longer --tick")
        self.length = summary.requests + summary.purges
        count = min(_MAX_SHARDS, -(-self.length // ROWS_PER_SHARD))
        with garbage_collection_paused():
            batches = trace.batches(show=part_of(show, 0, 0.8))
            self.chunks, self._cuts = write_chunks(batches, setup.tick_us, count, executor.scratch)
        cuts = [self._cuts.around(shard) for shard in range(count)]
        catalogue = partial(write_catalogue, setup.default_size, executor.scratch, self.chunks)
        self._catalogues = executor.run(
            [partial(catalogue, each) for each in cuts], part_of(show, 0.8, 0.2)
        )
        self._firsts = [0, *accumulate(each.length for each in self._catalogues)]
        self.sizes = Sizes(*map(sum, zip(*(each.sizes for each in self._catalogues), strict=True)))

    @property
    def shards(self) -> list[Shard]:
        return [self._shard(index) for index in range(len(self._catalogues))]

    def contents(self, selection: Selection) -> Contents:
        return Contents.join([shard.contents(selection) for shard in self.shards])

    def shard_of(self, number: int) -> Shard:
        return self._shard(int(np.searchsorted(self._firsts, number, "right")) - 1)

    def number_of(self, content: str) -> int | None:
        """None if nobody asks for the content."""
        checksum = crc32(content.encode(errors="replace"))
        shard = self._shard(checksum * len(self._catalogues) >> 32)
        names = shard.catalogue.content_names()
        if content not in names or not shard.catalogue.table()["requests"][names.index(content)]:
            return None
        return shard.first_number + names.index(content)

    def in_time_order(
        self, contents: Contents | None = None, show: Progress = no_progress
    ) -> Iterator[Rows]:
        """Chunk by chunk: all rows with their contents' numbers, or those of `contents`."""
        answered = np.zeros(len(self._catalogues), np.int64)
        for index, chunk in enumerate(self.chunks):
            counts = np.diff(self._cuts.mentions[index])
            parts = zip(self._catalogues, answered, answered + counts, strict=True)
            answers = np.concatenate([read(each.answers, ANSWER, *cut) for each, *cut in parts])
            answered += counts
            numbers = answers["index"] + np.repeat(self._firsts[:-1], counts)
            if contents is not None:
                numbers = contents.find(numbers)

            rows = read(chunk.rows, ROW)
            order = np.empty(len(rows), np.int64)
            order[rows["place"]] = np.arange(len(rows))
            mentions = rows["mention"].astype(np.int64)[order]
            is_kept = numbers[mentions] >= 0
            order, mentions = order[is_kept], mentions[is_kept]
            last_places = np.zeros(len(answers), np.int64)
            np.maximum.at(last_places, mentions, np.arange(len(order)))
            yield Rows(
                rows["tick"][order],
                numbers[mentions],
                rows["node"][order].astype(np.int64),
                answers["size"][mentions],
                answers["is_last"][mentions] & (last_places[mentions] == np.arange(len(order))),
            )
            show((index + 1) / len(self.chunks))

    def _shard(self, index: int) -> Shard:
        cuts, catalogue = self._cuts.around(index), self._catalogues[index]
        return Shard(self.chunks, cuts, catalogue, self._firsts[index], self.last_tick)
