"""One file, on its own or from an archive, as chunks of bytes or of text."""

import codecs
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO

from adapters.basics.errors import UserError
from adapters.traces.opening.blocks import Block, Text, cut_blocks
from adapters.traces.opening.charsets import marked_encoding
from adapters.traces.opening.compression import decompress, find_compression

STANDARD_INPUT = Path("-")
#: Small enough that a block's cells stay in the processor's cache.
CHUNK_BYTES = 128 << 10
MAX_COPIED_BYTES = 4 << 30
_MAX_COMPRESSIONS = 2
WORKBOOK = "this is a workbook: save it as CSV"


class Source:
    """Read once: through `chunks`, `characters` or `seekable`."""

    def __init__(
        self, chunks: Iterator[bytes], encoding: str | None, file: IO[bytes] | None = None
    ) -> None:
        """`file` is where `chunks` come from, if one can seek in it."""
        self.compressions: list[str] = []
        self.head_bytes = next(chunks, b"")
        while kind := find_compression(self.head_bytes):
            if len(self.compressions) == _MAX_COMPRESSIONS:
                raise UserError(f"compressed more than the limit of {_MAX_COMPRESSIONS} times")
            self.compressions.append(kind.name)
            chunks = _even(decompress(chain([self.head_bytes], chunks), kind))
            self.head_bytes = next(chunks, b"")
        if self.head_bytes.startswith(b"\xd0\xcf\x11\xe0"):
            raise UserError(WORKBOOK)
        self.chunks: Iterator[bytes] = chain([self.head_bytes], chunks)
        self._file = None if self.compressions else file
        self._declared = marked_encoding(self.head_bytes) or encoding

    def characters(self) -> Iterator[str]:
        """The text, which always ends in a line feed."""
        encoding = self._declared or "utf-8"
        # surrogateescape cannot carry the bytes below 128 that a broken wide character may hold.
        errors = "backslashreplace" if is_wide(encoding) else "surrogateescape"
        decode = codecs.getincrementaldecoder(encoding)(errors).decode
        try:
            chunk = next(self.chunks)
            for following in self.chunks:
                yield decode(chunk)
                chunk = following
            last = decode(chunk, True).rstrip("\0\x1a")  # Padding, or the end mark of DOS.
            yield last if last.endswith("\n") else last + "\n"
        except UnicodeError:
            raise UserError(f"this is not {encoding}: check --encoding") from None

    def text(self, characters: Iterator[str] | None = None) -> Text:
        """The lines of the file, or of what was made of its `characters`."""
        blocks = cut_blocks(characters or self.characters())
        head = next(blocks, Block("", 1))
        return Text(head, blocks, self._declared or "utf-8", self._declared is not None)

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """For a file whose index is at its end. A stream is copied to a file with no name."""
        if self._file:
            yield self._file
            return
        with tempfile.TemporaryFile(prefix="dline-") as copy:
            for chunk in self.chunks:
                if copy.tell() > MAX_COPIED_BYTES:
                    raise UserError(
                        f"over the limit of {MAX_COPIED_BYTES} bytes for zip or Parquet that is "
                        "piped or packed: name it as a file of its own"
                    )
                copy.write(chunk)
            yield copy


def is_wide(encoding: str) -> bool:
    return codecs.lookup(encoding).name.startswith(("utf-16", "utf-32"))


def source_name(path: Path) -> str:
    return "standard input" if path == STANDARD_INPUT else str(path)


@contextmanager
def named_errors(name: str) -> Iterator[None]:
    """Any error inside the block is given the file's name."""
    try:
        yield
    except UserError as error:
        raise UserError(f"{name}: {error}") from None
    except OSError as error:
        raise UserError(f"cannot read {name}: {error.strerror or error}") from None


@contextmanager
def open_source(
    path: Path,
    encoding: str | None = None,
    on_read: Callable[[int], None] | None = None,
    folder: Path = Path(),
) -> Iterator[Source]:
    """Any error inside the block is given the file's name. A relative path starts at `folder`."""
    with named_errors(source_name(path)):
        is_input = path == STANDARD_INPUT
        if is_input and sys.stdin is None:
            raise UserError("it is closed")
        with nullcontext(sys.stdin.buffer) if is_input else (folder / path).open("rb") as file:
            can_seek = not is_input and file.seekable()
            yield Source(read_chunks(file, on_read), encoding, file if can_seek else None)


def read_chunks(file: IO[bytes], on_read: Callable[[int], None] | None = None) -> Iterator[bytes]:
    for chunk in iter(partial(file.read, CHUNK_BYTES), b""):
        if on_read:
            on_read(len(chunk))
        yield chunk


def _even(pieces: Iterator[bytes]) -> Iterator[bytes]:
    held = bytearray()
    for piece in pieces:
        held += piece
        while len(held) >= CHUNK_BYTES:
            yield bytes(held[:CHUNK_BYTES])
            del held[:CHUNK_BYTES]
    yield bytes(held)
