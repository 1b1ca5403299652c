"""The files in tar and zip archives, as streams. A member's name is only ever shown."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from adapters.basics.errors import UserError
from adapters.traces.opening.folders import is_hidden
from adapters.traces.opening.source import WORKBOOK, Source, named_errors, read_chunks

MAX_MEMBERS = 100_000
MAX_NESTING = 2
_MAX_HEADER_BYTES = 1 << 20
#: The blocks of zeros that may pad a tar archive.
_MAX_EMPTY_BLOCKS = 1 << 16


class _Entry(NamedTuple):
    name: str
    size: int
    #: None for a folder, a link or the like.
    chunks: Iterator[bytes] | None


def read_files(
    source: Source, encoding: str | None, read: Callable[[Source, list[str], int | None], None]
) -> None:
    """Calls `read` with `source`, or if that is an archive with each file in it.

    `read` also gets the names that lead to a member, and its size.
    """
    members = 0

    def visit(source: Source, names: list[str], size: int | None) -> None:
        nonlocal members
        if re.match(rb"PK(?:\x03\x04|\x05\x06)", source.head_bytes):
            entries = _zip_entries(source)
        elif re.match(rb"(?s).{257}ustar(?:\x0000|  \0)", source.head_bytes):
            entries = _tar_entries(source)
        else:
            read(source, names, size)
            return
        if len(names) == MAX_NESTING:
            raise UserError(f"archives are nested deeper than the limit of {MAX_NESTING}")
        for name, size, chunks in entries:
            if (members := members + 1) > MAX_MEMBERS:
                raise UserError(f"more members than the limit of {MAX_MEMBERS:,}")
            if chunks and not any(map(is_hidden, name.split("/"))):
                with named_errors(name):
                    visit(Source(chunks, encoding), [*names, name], size)

    visit(source, [], None)


@contextmanager
def _damage(kind: str) -> Iterator[None]:
    try:
        yield
    except UserError:
        raise
    except Exception as error:  # The libraries let many classes of error through.
        raise UserError(f"the {kind} archive is damaged or cut short ({error})") from None


def _chunks(kind: str, open_member: Callable[[Any], Any], member: Any) -> Iterator[bytes]:
    with _damage(kind), open_member(member) as file:
        yield from read_chunks(file)


def _zip_entries(source: Source) -> Iterator[_Entry]:
    import zipfile

    with source.seekable() as file, _damage("zip"), zipfile.ZipFile(file) as archive:
        members = archive.infolist()
        if {"[Content_Types].xml", "mimetype"} & {member.filename for member in members}:
            raise UserError(WORKBOOK)
        if sum(member.compress_size for member in members) > file.seek(0, io.SEEK_END):
            raise UserError("the zip archive is damaged (its members overlap)")
        for member in members:
            if member.flag_bits & 1:
                raise UserError("the zip archive is encrypted: unpack it")
            # zipfile sets no bound on the memory that the other methods take.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise UserError("the zip archive has a method other than deflate: unpack it")
            is_link = member.external_attr >> 28 == 0o12
            is_file = not (member.filename.endswith("/") or is_link)
            chunks = _chunks("zip", archive.open, member) if is_file else None
            yield _Entry(member.filename, member.file_size, chunks)


def _tar_entries(source: Source) -> Iterator[_Entry]:
    import tarfile

    empty_blocks = 0

    class Header(tarfile.TarInfo):
        """tarfile takes a damaged or missing header for the archive's end."""

        @classmethod
        def frombuf(cls, buf: bytes | bytearray, encoding: str, errors: str) -> "Header":
            nonlocal empty_blocks
            if not buf and not empty_blocks:
                raise UserError("the tar archive is cut short; unpack it to use what is there")
            if not buf.strip(b"\0"):
                if (empty_blocks := empty_blocks + 1) > _MAX_EMPTY_BLOCKS:
                    raise UserError(f"more padding than the limit of {_MAX_EMPTY_BLOCKS} blocks")
                return super().frombuf(buf, encoding, errors)
            empty_blocks = 0
            with _damage("tar"):
                header = super().frombuf(buf, encoding, errors)
            if not header.isreg() and not 0 <= header.size <= _MAX_HEADER_BYTES:
                raise UserError(f"a tar header is over the limit of {_MAX_HEADER_BYTES} bytes")
            return header

    stream: Any = _Stream(source.chunks)
    with (
        _damage("tar"),
        tarfile.open(fileobj=stream, mode="r|", tarinfo=Header, ignore_zeros=True) as archive,
    ):
        while member := archive.next():
            chunks = _chunks("tar", archive.extractfile, member) if member.isreg() else None
            yield _Entry(member.name, member.size, chunks)


class _Stream:
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = filter(None, chunks)
        self._chunk = io.BytesIO()

    def read(self, size: int) -> bytes:
        if not (data := self._chunk.read(size)):
            self._chunk = io.BytesIO(next(self._chunks, b""))
            data = self._chunk.read(size)
        return data
