"""Whole lines as they come, from a file that may be rotated or from a pipe."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from select import select

from adapters.basics.errors import UserError
from adapters.tailing.tailer import MAX_LINE_BYTES, Tailer
from adapters.traces.opening.source import CHUNK_BYTES, STANDARD_INPUT


class FileFeed:
    has_ended = False

    def __init__(self, path: Path, from_start: bool) -> None:
        self._tailer = Tailer(path, "beginning" if from_start else "end")
        #: Some of the lines that are passed over, for their header and their format.
        self.beginning = b""
        for place in self._tailer.position:
            with path.open("rb") as file:
                data = file.read(min(place.offset, CHUNK_BYTES))
            self.beginning = data[: data.rfind(b"\n") + 1]

    def close(self) -> None:
        self._tailer.close()

    def read(self) -> bytes:
        block = self._tailer.read(CHUNK_BYTES)
        return block.data if block else b""

    def troubles(self) -> Iterator[tuple[object, str]]:
        """Each with what makes it the same as an earlier one."""
        if not self._tailer.is_open:
            yield "missing", "there is no such file yet, so dline waits for it"
        if self._tailer.long_lines:
            yield "long", f"lines longer than the limit of {MAX_LINE_BYTES} bytes are skipped"
        if self._tailer.gaps:
            yield "gap", "truncated with no copy beside it, so its last lines may be lost"


class PipeFeed:
    beginning = b""

    def __init__(self, descriptor: int) -> None:
        self.has_ended = False
        self._descriptor = descriptor
        self._held = b""

    def close(self) -> None:
        os.close(self._descriptor)

    def read(self) -> bytes:
        if self.has_ended or not select([self._descriptor], [], [], 0)[0]:
            return b""
        data = os.read(self._descriptor, CHUNK_BYTES)
        if not data:
            self.has_ended = True
            return self._held and self._held + b"\n"
        lines, end, self._held = (self._held + data).rpartition(b"\n")
        if len(self._held) > MAX_LINE_BYTES:
            raise UserError(f"a line is longer than the limit of {MAX_LINE_BYTES} bytes")
        return lines + end

    def troubles(self) -> Iterator[tuple[object, str]]:
        return iter(())


def open_feed(path: Path, from_start: bool) -> FileFeed | PipeFeed:
    if path == STANDARD_INPUT:
        if sys.stdin is None:
            raise UserError("it is closed")
        return PipeFeed(os.dup(sys.stdin.fileno()))
    with suppress(FileNotFoundError):
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise UserError("--follow takes the logs themselves, and not their directory")
        if stat.S_ISFIFO(mode):
            return PipeFeed(os.open(path, os.O_RDONLY))
    return FileFeed(path, from_start)
