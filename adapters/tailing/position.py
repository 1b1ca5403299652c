"""A place in a log that can be saved, and found again after the log was rotated."""

import os
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import orjson

_FINGERPRINT_BYTES = 1024


class Place(NamedTuple):
    """How far one file has been read."""

    inode: int
    offset: int
    #: Of the bytes just before `offset`. Inodes are reused, and a truncated file grows again.
    fingerprint: int
    #: Whether `offset` is inside a line that is being skipped for its length.
    skipping: bool = False


#: A place for each file that is still being read, oldest first.
Position = tuple[Place, ...]


def encode_position(position: Position) -> bytes:
    return orjson.dumps([place._asdict() for place in position])


def decode_position(data: bytes) -> Position:
    """Raises ValueError for anything that `encode_position` did not write."""
    with suppress(TypeError):
        position = tuple(Place(**fields) for fields in orjson.loads(data))
        if all(isinstance(n, int) and 0 <= n < 1 << 64 for place in position for n in place):
            return position
    raise ValueError("not a position in a log")


def fingerprint(descriptor: int, offset: int) -> int:
    start = max(0, offset - _FINGERPRINT_BYTES)
    return zlib.crc32(os.pread(descriptor, offset - start, start))


def rotations(path: Path) -> list[Path]:
    """The uncompressed earlier files of a log, such as x.log.1 or x-20250314.log, oldest first."""
    stamp = r"[-._][0-9][-._0-9T]*"
    name, stem, suffix = map(re.escape, (path.name, path.stem, path.suffix))
    pattern = re.compile(f"{name}(?:{stamp}|\\.old)|{stem}{stamp}{suffix}")
    found = []
    with suppress(OSError):
        for sibling in path.parent.iterdir():
            if pattern.fullmatch(sibling.name):
                with suppress(OSError):
                    found.append((sibling.stat().st_mtime_ns, sibling))
    return [sibling for _, sibling in sorted(found)]
