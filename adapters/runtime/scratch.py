"""Room on disk for what is too large for memory, which every worker of a run can read and add to.

Bytes are only ever appended, so a task that is run again after its worker died harms nothing.
"""

import fcntl
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from adapters.basics.errors import UserError


class Extent(NamedTuple):
    """Some bytes in a file, which is given by its path or by a descriptor that workers inherit."""

    file: int | str
    offset: int
    size: int

    def read(self) -> bytes:
        with _opened(self.file, os.O_RDONLY) as descriptor:
            return os.pread(descriptor, self.size, self.offset)

    def part(self, start: int, stop: int) -> "Extent":
        return Extent(self.file, self.offset + start, stop - start)

    def overwrite(self, data: bytes) -> None:
        with _opened(self.file, os.O_WRONLY) as descriptor:
            rest = memoryview(data)
            while rest:
                rest = rest[os.pwrite(descriptor, rest, self.offset + len(data) - len(rest)) :]


class Scratch(NamedTuple):
    #: A file's descriptor, which forked workers inherit, or a directory that all workers share.
    place: int | str

    def write(self, data: bytes) -> Extent:
        try:
            extent = self._reserve(len(data))
            extent.overwrite(data)
        except OSError as error:
            raise _no_room(self.place if isinstance(self.place, str) else None, error) from None
        return extent

    def _reserve(self, size: int) -> Extent:
        if isinstance(self.place, str):
            # Locks and appends are unreliable on network file systems, and a new file needs none.
            descriptor, path = tempfile.mkstemp(dir=self.place)
            os.fchmod(descriptor, 0o660)
            os.close(descriptor)
            return Extent(path, 0, size)
        fcntl.lockf(self.place, fcntl.LOCK_EX)
        try:
            offset = os.fstat(self.place).st_size
            os.ftruncate(self.place, offset + size)
        finally:
            fcntl.lockf(self.place, fcntl.LOCK_UN)
        return Extent(self.place, offset, size)


@contextmanager
def local_scratch() -> Iterator[Scratch]:
    """A file with no name, which goes when the process does, however that ends."""
    with tempfile.TemporaryFile(prefix="dline-", buffering=0) as file:
        yield Scratch(file.fileno())


@contextmanager
def shared_scratch(parent: Path) -> Iterator[Scratch]:
    """A new directory in `parent`, which this user and the directory's group can use."""
    try:
        directory = tempfile.TemporaryDirectory(
            prefix="dline-", dir=parent.absolute(), ignore_cleanup_errors=True
        )
    except OSError as error:
        raise _no_room(str(parent), error) from None
    with directory as path:
        # Workers may run as another user. Trusting the group no further than `parent` does keeps
        # a directory such as /tmp private.
        mode = parent.stat().st_mode
        is_for_group = mode & 0o020 and not mode & 0o002
        os.chmod(path, 0o2770 if is_for_group else 0o700)
        yield Scratch(path)


@contextmanager
def _opened(file: int | str, flags: int) -> Iterator[int]:
    if isinstance(file, int):
        yield file
        return
    descriptor = os.open(file, flags)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _no_room(shared: str | None, error: OSError) -> UserError:
    way_out = "give another --shared-dir" if shared else "set TMPDIR elsewhere"
    return UserError(
        f"cannot write to {shared or tempfile.gettempdir()} ({error.strerror}): {way_out}"
    )
