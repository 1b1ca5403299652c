"""A trace on disk in chunks of time, within each of which the rows are grouped by shard.

All of a content's rows are in one shard. So a shard is one part of every chunk, and the trace can
be read either way, a little at a time.
"""

from collections.abc import Iterable, Iterator
from itertools import count, pairwise
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
import orjson
from numpy.typing import NDArray

from adapters.runtime.scratch import Extent, Scratch
from adapters.traces.batch import PURGE, Batch
from planner.offline.tallies import Ints, ints, stable_order

ROWS_PER_CHUNK = 1 << 17

Records = NDArray[Any]
#: `mention` counts the chunk's contents shard after shard, and `place` its rows in time order.
ROW = np.dtype([("tick", "<i8"), ("mention", "<i4"), ("place", "<i4"), ("node", "<i2")])
#: What one chunk knows of one content. `ticks` is the number of ticks in which it has a row.
MENTION = np.dtype([("size", "<i8"), ("requests", "<i4"), ("ticks", "<i4"), ("checksum", "<u4")])


def read(extent: Extent, kind: np.dtype[Any], start: int = 0, stop: int | None = None) -> Records:
    """The records from `start` to `stop`, or to the end."""
    end = extent.size if stop is None else int(stop) * kind.itemsize
    return np.frombuffer(extent.part(int(start) * kind.itemsize, end).read(), kind)


class Chunk(NamedTuple):
    first_tick: int
    rows: Extent
    mentions: Extent
    #: A JSON list of content ids for each shard, in the order of the mentions.
    names: Extent


class Cuts(NamedTuple):
    """Where the shards' parts begin and end: a row for each chunk, and a column for each cut."""

    rows: Ints
    mentions: Ints
    names: Ints

    def around(self, shard: int) -> "Cuts":
        return Cuts(*(cuts[:, shard : shard + 2] for cuts in self))


def write_chunks(
    batches: Iterable[Batch], tick_us: int, shards: int, scratch: Scratch
) -> tuple[list[Chunk], Cuts]:
    written = [_write(batch, tick_us, shards, scratch) for batch in _evened(batches)]
    cuts = zip(*(cuts for _, cuts in written), strict=True)
    return [chunk for chunk, _ in written], Cuts(*map(np.stack, cuts))


def _evened(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Chunks of one length, so that no figure depends on how the files happened to be read."""
    chunk = Batch([], [], [], [])
    for batch in batches:
        start = 0
        while start < len(batch.nodes):
            stop = start + ROWS_PER_CHUNK - len(chunk.nodes)
            part = batch.part(start, stop)
            chunk.times_us.extend(part.times_us)
            chunk.contents.extend(part.contents)
            chunk.nodes.extend(part.nodes)
            chunk.sizes.extend(part.sizes)
            if len(chunk.nodes) == ROWS_PER_CHUNK:
                yield chunk
                chunk = Batch([], [], [], [])
            start = stop
    if chunk.nodes:
        yield chunk


def _write(batch: Batch, tick_us: int, shards: int, scratch: Scratch) -> tuple[Chunk, Cuts]:
    first_places: dict[str, int] = {}
    seen_at = ints(list(map(first_places.setdefault, batch.contents, count())))
    names = list(first_places)
    checksums = ints(list(map(crc32, map(str.encode, names))))
    # Partitions take the checksum's remainder. Its high bits keep the two splits apart.
    name_shards = checksums * shards >> 32
    name_order = stable_order(name_shards)
    mention_at = np.empty(len(seen_at), np.int64)
    mention_at[ints(list(first_places.values()))[name_order]] = np.arange(len(names))
    row_mentions, nodes = mention_at[seen_at], ints(batch.nodes)

    mentions = np.empty(len(names), MENTION)
    mentions["checksum"] = checksums[name_order]
    mentions["requests"] = np.bincount(row_mentions[nodes != PURGE], minlength=len(names))
    ticks = ints(batch.times_us) // tick_us
    visits = np.sort(row_mentions << 32 | np.cumsum(np.diff(ticks, prepend=0) != 0))
    mentions["ticks"] = np.bincount(visits[np.diff(visits, prepend=-1) != 0] >> 32)
    sizes = np.zeros(len(names), np.int64)
    if batch.sizes:
        np.maximum.at(sizes, row_mentions, ints(batch.sizes))
    mentions["size"] = sizes

    row_shards = name_shards[name_order][row_mentions]
    places = stable_order(row_shards)
    rows = np.empty(len(places), ROW)
    rows["tick"] = ticks[places]
    rows["mention"], rows["place"], rows["node"] = row_mentions[places], places, nodes[places]

    mention_cuts = _cuts(np.bincount(name_shards, minlength=shards))
    ordered = list(map(names.__getitem__, name_order.tolist()))
    texts = [orjson.dumps(ordered[start:stop]) for start, stop in pairwise(mention_cuts.tolist())]
    parts = rows.tobytes(), mentions.tobytes(), b"".join(texts)
    row_cuts = _cuts(np.bincount(row_shards, minlength=shards))
    return (
        Chunk(batch.times_us[0] // tick_us, *map(scratch.write, parts)),
        Cuts(row_cuts, mention_cuts, _cuts(ints(list(map(len, texts))))),
    )


def _cuts(lengths: Ints) -> Ints:
    return np.append(0, np.cumsum(lengths))
