"""Follows a log by its name.

After a rename the writer goes on with the old file until it is told to reopen, and its workers
reopen one by one. So the old file is read beside the new one until it has been quiet for a while.
After a truncation, the lines that were not yet read are looked for in the rotation's copy.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Literal, NamedTuple

from adapters.tailing.position import Place, Position, rotations
from adapters.tailing.reader import Reader

MAX_LINE_BYTES = 1 << 20
_LINGER_SECONDS = 5.0
_MAX_OPEN_FILES = 64


class Block(NamedTuple):
    """Whole lines from one file, each with its line break."""

    data: bytes
    #: Counts the files that this tailer has met. A truncated file is a new one.
    file: int
    #: Where `data` begins in that file.
    offset: int


@dataclass
class _Open:
    reader: Reader
    number: int
    last_growth: float


class Tailer:
    """Never waits: call `read` until it gives None, then again after a pause."""

    def __init__(
        self,
        path: Path,
        start: Position | Literal["beginning", "end"] = "beginning",
        max_line_bytes: int = MAX_LINE_BYTES,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.path = path
        self.long_lines = 0
        #: How often lines may have been lost, because the file that held them was gone.
        self.gaps = 0
        self._max_line_bytes, self._clock = max_line_bytes, clock
        self._numbers = count()
        self._files: list[_Open] = []
        if not isinstance(start, str):
            self._resume(start)
        self._open_newest()
        if start == "end" and self._files:
            self._files[-1].reader.move_to_end()

    def close(self) -> None:
        while self._files:
            self._files.pop().reader.close()

    @property
    def position(self) -> Position:
        """Just after the last block. A tailer started here gives the lines that follow it."""
        return tuple(file.reader.place for file in self._files)

    @property
    def is_open(self) -> bool:
        """False until the log exists."""
        return bool(self._files)

    @property
    def unread_bytes(self) -> int:
        return sum(file.reader.unread_bytes for file in self._files)

    def read(self, max_bytes: int = 1 << 18) -> Block | None:
        """The next lines: at most `max_bytes` of them, unless the first alone is longer."""
        self._open_newest()
        if self._files and not (newest := self._files[-1].reader).holds(newest.place):
            self._start_over()
        now = self._clock()
        for file in self._files.copy():
            offset, data, skipped = file.reader.read(max_bytes)
            self.long_lines += skipped
            if data:
                file.last_growth = now
            elif self._is_finished(file, now):
                offset, data = file.reader.rest()
                self._files.remove(file)
                file.reader.close()
            if data:
                return Block(data, file.number, offset)
        return None

    def _is_finished(self, file: _Open, now: float) -> bool:
        newest = self._files[-1]
        if file is newest:
            return False
        if not newest.reader.place.offset:
            file.last_growth = now  # The writer has yet to reopen.
        return now - file.last_growth >= _LINGER_SECONDS or len(self._files) > _MAX_OPEN_FILES

    def _open_newest(self) -> None:
        with suppress(FileNotFoundError):
            if not self._is_known(self.path):
                self._add(Reader(self.path, self._max_line_bytes))

    def _is_known(self, path: Path) -> bool:
        inode = path.stat().st_ino
        return any(place.inode == inode for place in self.position)

    def _add(self, reader: Reader) -> None:
        self._files.append(_Open(reader, next(self._numbers), self._clock()))

    def _start_over(self) -> None:
        truncated = self._files.pop()
        if found := self._find(truncated.reader.place, rotations(self.path)):
            self._files.append(_Open(found[1], truncated.number, self._clock()))
        else:
            self.gaps += 1
        truncated.reader.move_to(0)
        self._add(truncated.reader)

    def _resume(self, position: Position) -> None:
        paths = [*rotations(self.path), self.path]
        later: list[Path] = []
        for place in position:
            if found := self._find(place, paths):
                self._add(found[1])
                later = paths[paths.index(found[0]) + 1 : -1]
            else:
                self.gaps += 1
        for path in later:
            with suppress(OSError):
                if not self._is_known(path):
                    self._add(Reader(path, self._max_line_bytes))

    def _find(self, place: Place, paths: list[Path]) -> tuple[Path, Reader] | None:
        """The file that was read up to `place`, or else a copy of it, opened there."""
        for wants_same_file in (True, False) if place.offset else (True,):
            for path in reversed(paths):
                with suppress(OSError):
                    is_same_file = path.stat().st_ino == place.inode
                    if is_same_file != wants_same_file or not path.is_file():
                        continue
                    reader = Reader(path, self._max_line_bytes)
                    if reader.holds(place):
                        reader.move_to(place.offset, place.skipping)
                        return path, reader
                    reader.close()
        return None
