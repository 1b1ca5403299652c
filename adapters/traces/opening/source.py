"""One input file, as chunks of bytes or as blocks of whole lines."""

import codecs
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NamedTuple

from adapters.basics.errors import UserError
from adapters.traces.opening.charsets import marked_encoding
from adapters.traces.opening.compression import decompress, find_compression

STANDARD_INPUT = Path("-")
#: Small enough that a block's cells stay in the processor's cache.
CHUNK_BYTES = 128 << 10
MAX_LINE_CHARACTERS = 1 << 20
MAX_BLANK_CHARACTERS = 16 << 20
_MAX_COMPRESSIONS = 2
_FOREIGN = {
    rb"PK\x03\x04": "a zip archive or a workbook: unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "a workbook: save it as CSV",
    rb"PAR1\x15": "Parquet: export it as CSV",
    rb"(?s).{257}ustar[ \0]": "a tar archive: unpack it",
}


class Block(NamedTuple):
    """Whole lines, each with its line end as saved."""

    saved: str
    first_line: int

    def text(self) -> str:
        """The lines, each ending in a line feed."""
        if "\r" not in self.saved:
            return self.saved
        return self.saved.replace("\r\n", "\n").replace("\r", "\n")

    def lines(self) -> list[str]:
        return self.text().split("\n")[:-1]

    def next_line(self) -> int:
        return self.first_line + self.text().count("\n")

    def split_at(self, offset: int) -> tuple["Block", "Block"]:
        before = Block(self.saved[:offset], self.first_line)
        return before, Block(self.saved[offset:], before.next_line())


class Source:
    """Read once: as bytes (`head_bytes`, `chunks`) or as text (`head`, `blocks`)."""

    def __init__(
        self, file: BinaryIO, encoding: str | None, on_read: Callable[[int], None] | None
    ) -> None:
        self.compressions: list[str] = []
        chunks = _read(file, on_read)
        self.head_bytes = next(chunks, b"")
        while kind := find_compression(self.head_bytes):
            if len(self.compressions) == _MAX_COMPRESSIONS:
                raise UserError(f"compressed more than the limit of {_MAX_COMPRESSIONS} times")
            self.compressions.append(kind.name)
            chunks = _even(decompress(chain([self.head_bytes], chunks), kind))
            self.head_bytes = next(chunks, b"")
        for magic, advice in _FOREIGN.items():
            if re.match(magic, self.head_bytes):
                raise UserError(f"this is {advice}")
        self.chunks: Iterator[bytes] = chain([self.head_bytes], chunks)
        declared = marked_encoding(self.head_bytes) or encoding
        self.encoding = declared or "utf-8"
        self.encoding_is_known = declared is not None
        self.is_read_as_text = False
        self._blocks = _blocks(_decode(self.chunks, self.encoding))

    @cached_property
    def head(self) -> Block:
        """The first block that is not blank; empty if there is none."""
        return next(self._blocks, Block("", 1))

    def is_blank(self) -> bool:
        # Binary data is left alone: looking at `head` uses up `chunks`.
        looks_blank = not self.head_bytes.strip(b" \t\r\n\0\xef\xbb\xbf\xfe\xff")
        return looks_blank and not self.head.saved

    def blocks(self) -> Iterator[Block]:
        self.is_read_as_text = True
        return chain([self.head], self._blocks)


def source_name(path: Path) -> str:
    return "standard input" if path == STANDARD_INPUT else str(path)


@contextmanager
def open_source(
    path: Path,
    encoding: str | None = None,
    on_read: Callable[[int], None] | None = None,
    folder: Path = Path(),
) -> Iterator[Source]:
    """Any error inside the block is given the file's name."""
    try:
        if path == STANDARD_INPUT and sys.stdin is None:
            raise UserError("it is closed")
        opened = (
            nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else (folder / path).open("rb")
        )
        with opened as file:
            yield Source(file, encoding, on_read)
    except UserError as error:
        raise UserError(f"{source_name(path)}: {error}") from None
    except OSError as error:
        raise UserError(f"cannot read {source_name(path)}: {error.strerror}") from None


def _read(file: BinaryIO, on_read: Callable[[int], None] | None) -> Iterator[bytes]:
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


def _decode(chunks: Iterator[bytes], encoding: str) -> Iterator[str]:
    """The text, which always ends in a line feed."""
    # surrogateescape cannot carry the bytes below 128 that a broken wide character may hold.
    wide = codecs.lookup(encoding).name.startswith(("utf-16", "utf-32"))
    errors = "backslashreplace" if wide else "surrogateescape"
    decode = codecs.getincrementaldecoder(encoding)(errors).decode
    try:
        chunk = next(chunks)
        for following in chunks:
            yield decode(chunk)
            chunk = following
        last = decode(chunk, True).rstrip("\0\x1a")  # Padding, or the end mark of DOS.
        yield last if last.endswith("\n") else last + "\n"
    except UnicodeError:
        raise UserError(f"this is not {encoding}: check --encoding") from None


def _blocks(texts: Iterator[str]) -> Iterator[Block]:
    line, held, blank_characters = 1, "", 0
    for text in texts:
        text = held + text
        if len(text) > MAX_LINE_CHARACTERS and not re.search(
            "[\r\n]", text[: MAX_LINE_CHARACTERS + 1]
        ):
            raise UserError(
                f"line {line} is longer than the limit of {MAX_LINE_CHARACTERS} characters"
            )
        # A carriage return at the very end may be half of a line end.
        end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
        block, held = _without_marks(text[:end], line), text[end:]
        line = block.next_line()
        if block.saved.lstrip():
            blank_characters = 0
            yield block
        elif (blank_characters := blank_characters + end) > MAX_BLANK_CHARACTERS:
            raise UserError(
                f"only blank lines within the limit of {MAX_BLANK_CHARACTERS} characters"
            )


def _without_marks(text: str, line: int) -> Block:
    # Files that were joined with `cat` have a byte-order mark at each seam.
    if not text.isascii():
        text = text.removeprefix("\ufeff").replace("\n\ufeff", "\n")
    return Block(text, line)
