"""The requests in the lines of one growing log.

The stages pull their blocks, and here lines are pushed. So the blocks come from a queue, which
gives an empty block when it has run dry, and the stages are pulled until that has gone through.
A rotated log goes on through the same reader, since a truncated table gets no new header.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from adapters.basics.errors import UserError
from adapters.traces.checks import require_columns
from adapters.traces.detection import detect_lines
from adapters.traces.fields.assigner import Assigner
from adapters.traces.fields.places import Places
from adapters.traces.fields.placing import require_place
from adapters.traces.fields.requests import Requests, settle_times, to_requests
from adapters.traces.opening.blocks import MAX_LINE_CHARACTERS, Block, Text, without_marks
from adapters.traces.opening.charsets import marked_encoding
from adapters.traces.opening.compression import find_compression
from adapters.traces.opening.source import is_wide
from adapters.traces.reading import Reading
from adapters.traces.rows import Part, Rows, UnknownLayout
from adapters.traces.tally import File, Tally

#: A server may start with remarks of its own, so this many lines may go by with no request.
MAX_UNKNOWN_LINES = 200


class LiveReader:
    def __init__(self, reading: Reading, beginning: bytes) -> None:
        """`beginning` shows the file's format, and its requests are passed over."""
        self.tally = Tally()
        #: Why the lines so far could not be read, if so.
        self.trouble = ""
        self._reading = reading
        self._assigner = Assigner(reading)
        self._parts: Iterator[Part] = iter(())
        self._queue: deque[Block] = deque()
        self._is_dry = False
        self._next_line = 1
        #: All the lines, until the format is known.
        self._head = self._block(beginning).saved
        self._first_wanted = self._next_line

    def take(self, data: bytes, places: Places) -> list[Requests]:
        block = self._block(data)
        if self._assigner.is_settled:
            self._queue.append(block)
            found = self._drain()
        else:
            self._head += block.saved
            found = self._start()
        return [self._requests(rows, noticed, places) for rows, noticed in found]

    def finish(self) -> None:
        if self.trouble:
            raise UserError(self.trouble)

    def _block(self, data: bytes) -> Block:
        encoding = self._reading.encoding or "utf-8"
        if self._next_line == 1 and (
            find_compression(data) or is_wide(marked_encoding(data) or encoding)
        ):
            raise UserError("a compressed file, or one in UTF-16, cannot be followed")
        block = without_marks(data.decode(encoding, "surrogateescape"), self._next_line)
        self._next_line = block.next_line()
        return block

    def _blocks(self) -> Iterator[Block]:
        while True:
            self._is_dry = not self._queue
            yield Block("", self._next_line) if self._is_dry else self._queue.popleft()

    def _drain(self) -> list[tuple[Rows, Tally]]:
        self._is_dry = False
        found = []
        for part in self._parts:
            found.append(self._assigner.rows(part()))
            if self._is_dry:
                break
        return found

    def _start(self) -> list[tuple[Rows, Tally]]:
        """Tries all the lines so far afresh."""
        text = Text(Block(self._head, 1), self._blocks(), encoding_is_known=True)
        try:
            self._parts = detect_lines(text, self._reading).parts
            found = self._drain()
            reasons = (skip.reason for rows, _ in found for skip in rows.skips)
            self.trouble = next((reason.text for reason in reasons if reason.is_unreadable), "")
        except UnknownLayout as error:
            has_data = any(line[:1] not in ("", "#") for line in self._head.splitlines())
            found, self.trouble = [], str(error) if has_data else ""
        if self._assigner.is_settled:
            self._head = self.trouble = ""
            for rows, noticed in found:
                require_place(rows, self._reading)
                columns = Tally(fields=noticed.fields, columns=set(rows.names.items()))
                require_columns([File("", columns)], self._reading)
            return [(_from_line(rows, self._first_wanted), noticed) for rows, noticed in found]
        if self._next_line > MAX_UNKNOWN_LINES or len(self._head) > MAX_LINE_CHARACTERS:
            self.finish()
            self._head, self._next_line, self._first_wanted = "", 1, 1  # Only remarks so far.
        return []

    def _requests(self, rows: Rows, noticed: Tally, places: Places) -> Requests:
        self.tally.add(noticed)
        requests, tally = to_requests(rows, self._reading, places)
        self.tally.add(tally)
        if requests is None:
            self._reading = settle_times(self._reading, self.tally, [])
            return self._requests(rows, Tally(), places)
        return requests


def _from_line(rows: Rows, line: int) -> Rows:
    start = bisect_left(rows.lines, line)
    return replace(
        rows,
        columns={role: column[start:] for role, column in rows.columns.items()},
        lines=rows.lines[start:],
        skips=[skip for skip in rows.skips if skip.line >= line],
    )
