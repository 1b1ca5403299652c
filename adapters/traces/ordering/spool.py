"""Parsed requests on disk, so that memory does not follow the length of a trace."""

import os
import struct
import tempfile
from collections.abc import Iterable
from typing import Any, NamedTuple

import orjson

from adapters.basics.errors import UserError
from adapters.traces.batch import Batch


class Extent(NamedTuple):
    """Some bytes of a spool, which any process forked since it was made can read."""

    descriptor: int
    offset: int
    size: int

    def read(self) -> bytes:
        return os.pread(self.descriptor, self.size, self.offset)

    def load(self) -> Any:
        return orjson.loads(self.read())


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
            return Batch(*self.parts[shard or 0].load())
        owners = self.owners.read()
        columns = []
        for parts in zip(*(part.load() for part in self.parts), strict=True):
            rests = [iter(part) for part in parts]
            columns.append(list(map(next, map(rests.__getitem__, owners))) if any(parts) else [])
        return Batch(*columns)


class Spool:
    """A file with no name, which goes when the process does. One process at a time may write."""

    def __init__(self, shards: int) -> None:
        self._shards = shards
        self._file = tempfile.TemporaryFile(prefix="dline-", buffering=0)  # noqa: SIM115

    def close(self) -> None:
        self._file.close()

    def write(self, data: bytes) -> Extent:
        offset = self._file.tell()
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise UserError(
                f"cannot write to {tempfile.gettempdir()} ({error.strerror}): set TMPDIR elsewhere"
            ) from None
        return Extent(self._file.fileno(), offset, len(data))

    def dump(self, values: Iterable[object]) -> Extent:
        return self.write(orjson.dumps(list(values)))

    def store(self, batch: Batch, rank: tuple[int, ...]) -> Piece:
        """`batch` must be sorted, and not empty."""
        span = batch.times_us[0], batch.times_us[-1]
        if self._shards == 1:
            return Piece(rank, *span, [self.dump(batch)], None)
        owners = _owners(batch.contents, self._shards)
        parts = [self.dump(batch.where(_equal_to(shard, owners))) for shard in range(self._shards)]
        return Piece(rank, *span, parts, self.write(owners))


def _owners(contents: list[str], shards: int) -> bytes:
    """Each content's shard, from the low byte of its hash, on which forked processes agree."""
    low_bytes = struct.pack(f"<{len(contents)}q", *map(hash, contents))[::8]
    return low_bytes.translate(bytes(byte % shards for byte in range(256)))


def _equal_to(shard: int, owners: bytes) -> bytes:
    return owners.translate(bytes(shard) + b"\1" + bytes(255 - shard))
