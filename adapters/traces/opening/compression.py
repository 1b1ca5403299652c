"""Decompression, chosen by a file's first bytes, in bounded memory.

The standard file classes, and zstandard's, pass over a damaged or missing tail in silence. So the
members are walked here, on the bare decompressors.
"""

import re
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import Any, NamedTuple

from adapters.basics.errors import UserError

#: Compressed input that may go by with no output. A real block is at most a quarter of this.
MAX_BARREN_BYTES = 4 << 20
_OUTPUT_BYTES = 1 << 20
#: zlib and zstandard get no cap on output, so their input comes in slices of this size.
_SLICE_BYTES = 1024


class Compression(NamedTuple):
    name: str
    magic: bytes
    module: str
    start: Callable[[Any], Any]


_COMPRESSIONS = (
    Compression("gzip", rb"\x1f\x8b\x08", "zlib", lambda zlib: zlib.decompressobj(wbits=31)),
    Compression("bzip2", rb"BZh[1-9](1AY&SY|\x17rE8P)", "bz2", lambda bz2: bz2.BZ2Decompressor()),
    Compression("xz", rb"\xfd7zXZ\x00", "lzma", lambda lzma: lzma.LZMADecompressor()),
    Compression(
        "zstd",
        rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
        "zstandard",
        lambda zstd: zstd.ZstdDecompressor(max_window_size=1 << 31).decompressobj(),
    ),
)


def find_compression(head: bytes) -> Compression | None:
    return next((kind for kind in _COMPRESSIONS if re.match(kind.magic, head)), None)


def decompress(chunks: Iterator[bytes], kind: Compression) -> Iterator[bytes]:
    """The data of every member in turn."""
    module = import_module(kind.module)
    member = None
    barren_bytes = 0
    for data in _slices(chunks):
        barren_bytes += len(data)
        if barren_bytes > MAX_BARREN_BYTES:
            raise UserError(f"no line within the limit of {MAX_BARREN_BYTES} bytes of {kind.name}")
        while data := data if member else data.lstrip(b"\0"):  # Zeros may pad a member.
            member = member or kind.start(module)
            for output in filter(None, _outputs(member, data, kind)):
                barren_bytes = 0
                yield output
            if not member.eof:
                break
            data, member = member.unused_data, None
    if member:
        raise UserError(f"the {kind.name} data is cut short; unpack it to use what is there")


def _slices(chunks: Iterator[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        for start in range(0, len(chunk), _SLICE_BYTES):
            yield chunk[start : start + _SLICE_BYTES]


def _outputs(member: Any, data: bytes, kind: Compression) -> Iterator[bytes]:
    try:
        if not hasattr(member, "needs_input"):
            yield member.decompress(data)
            return
        yield member.decompress(data, _OUTPUT_BYTES)
        while not (member.eof or member.needs_input):
            yield member.decompress(b"", _OUTPUT_BYTES)
    except Exception as error:  # Each library has a class of its own.
        raise UserError(f"the {kind.name} data is damaged ({error})") from None
