"""Parsed requests on disk, so that memory does not follow the length of a trace."""

import struct
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple
from zlib import crc32

import orjson

from adapters.runtime.scratch import Extent, Scratch
from adapters.traces.batch import Batch


class Piece(NamedTuple):
    """A sorted batch on disk, stored shard by shard."""

    #: Among equal times, a piece of lower rank goes first.
    rank: tuple[int, ...]
    first_us: int
    last_us: int
    parts: list[Extent]
    #: Each request's shard, to put the parts together again; None with a single shard.
    owners: Extent | None

    def load(self, shard: int | None) -> Batch:
        if self.owners is None or shard is not None:
            return Batch(*load(self.parts[shard or 0]))
        owners = self.owners.read()
        columns = []
        for parts in zip(*map(load, self.parts), strict=True):
            rests = [iter(part) for part in parts]
            columns.append(list(map(next, map(rests.__getitem__, owners))) if any(parts) else [])
        return Batch(*columns)


class Spool(NamedTuple):
    scratch: Scratch
    shards: int

    def dump(self, lists: Iterable[Iterable[object]]) -> list[Extent]:
        """Several lists in one write, each for `load`."""
        return self._write([orjson.dumps(list(values)) for values in lists])

    def store(self, batch: Batch, rank: tuple[int, ...]) -> Piece:
        """`batch` must be sorted, and not empty."""
        span = batch.times_us[0], batch.times_us[-1]
        if self.shards == 1:
            return Piece(rank, *span, self.dump([batch]), None)
        owners = hash_bytes(batch.contents).translate(bytes(n % self.shards for n in range(256)))
        shards = (batch.where(_equal_to(shard, owners)) for shard in range(self.shards))
        *parts, last = self._write([*(orjson.dumps(list(shard)) for shard in shards), owners])
        return Piece(rank, *span, parts, last)

    def _write(self, items: list[bytes]) -> list[Extent]:
        whole = self.scratch.write(b"".join(items))
        extents, start = [], 0
        for item in items:
            extents.append(whole.part(start, start + len(item)))
            start += len(item)
        return extents


def load(extent: Extent) -> Any:
    return orjson.loads(extent.read())


def hash_bytes(contents: Collection[str]) -> bytes:
    """One byte for each content, on which all machines agree."""
    return struct.pack(f"<{len(contents)}I", *map(crc32, map(str.encode, contents)))[::4]


def _equal_to(shard: int, owners: bytes) -> bytes:
    return owners.translate(bytes(shard) + b"\1" + bytes(255 - shard))
