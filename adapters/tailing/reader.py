"""Reads whole lines from one open file, whatever its name has become."""

import os
import stat
from pathlib import Path

from adapters.basics.errors import UserError
from adapters.tailing.position import Place, fingerprint


class Reader:
    """Holds no text between reads: a half-written line is simply read again."""

    def __init__(self, path: Path, max_line_bytes: int) -> None:
        # Without O_NONBLOCK, opening a pipe would wait for its writer.
        self._descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        status = os.fstat(self._descriptor)
        if not stat.S_ISREG(status.st_mode):
            self.close()
            raise UserError(f"cannot follow {path}: it is not a regular file")
        self._max_line_bytes = max_line_bytes
        self.place = Place(status.st_ino, 0, 0)

    def close(self) -> None:
        os.close(self._descriptor)

    @property
    def unread_bytes(self) -> int:
        return max(0, os.fstat(self._descriptor).st_size - self.place.offset)

    def holds(self, place: Place) -> bool:
        """Whether this file has, just before the place, the text that was read there."""
        return (
            os.fstat(self._descriptor).st_size >= place.offset
            and fingerprint(self._descriptor, place.offset) == place.fingerprint
        )

    def move_to(self, offset: int, skipping: bool = False) -> None:
        self.place = Place(
            self.place.inode, offset, fingerprint(self._descriptor, offset), skipping
        )

    def move_to_end(self) -> None:
        """Go to the start of the last line if that is half written, and else to the end."""
        size = os.fstat(self._descriptor).st_size
        start = max(0, size - self._max_line_bytes)
        tail = os.pread(self._descriptor, size - start, start)
        line_start = tail.rfind(b"\n") + 1
        self.move_to(start + line_start, skipping=start > 0 and not line_start)

    def read(self, max_bytes: int) -> tuple[int, bytes, int]:
        """The offset and text of the next whole lines, and how many long lines were skipped."""
        skipped = 0
        while True:
            before = self.place
            data = os.pread(self._descriptor, min(max_bytes, self._max_line_bytes), before.offset)
            if b"\n" not in data and len(data) == max_bytes:
                data = os.pread(self._descriptor, self._max_line_bytes, before.offset)
            if not data or not self.holds(before):
                return before.offset, b"", skipped
            if before.skipping:
                end = data.find(b"\n") + 1
                self.move_to(before.offset + (end or len(data)), skipping=not end)
            elif data[0] == 0:
                # A writer that does not append leaves a hole where its file was truncated.
                self.move_to(before.offset + len(data) - len(data.lstrip(b"\0")))
            elif end := data.rfind(b"\n") + 1:
                self.move_to(before.offset + end)
                return before.offset, data[:end], skipped
            elif len(data) == self._max_line_bytes:
                skipped += 1
                self.move_to(before.offset + len(data), skipping=True)
            else:
                return before.offset, b"", skipped

    def rest(self) -> tuple[int, bytes]:
        """The last line of a finished file, if it has no line break."""
        offset = self.place.offset
        data = os.pread(self._descriptor, self._max_line_bytes, offset)
        return offset, b"" if self.place.skipping or not data else data + b"\n"
