"""Makes requests of the parts in a log: one for each download, or one for each slice.

A *sitting* is what one client fetches of one file, with no long pause.
"""

from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from adapters.basics.durations import SECOND_US
from adapters.config.slicing import Slicing
from adapters.protocol.slices import slice_id
from adapters.traces.batch import PURGE, Batch, Row, rows_of
from adapters.traces.fields.parts import UNKNOWN, LoggedPart
from adapters.traces.spellings import Spellings

PAUSE_US = 1800 * SECOND_US
#: A size that would make more slices than this is hardly a real one.
_MAX_SLICES = 1_000_000


class PartCounts(NamedTuple):
    #: The lines that were for a part or for a sliced file, and the requests that they make.
    lines: int = 0
    requests: int = 0
    #: Contents whose size is worked out, and those that are whole for want of offsets.
    estimated_sizes: int = 0
    unsliced_contents: int = 0


@dataclass(slots=True)
class _File:
    #: As logged, and the most that a sitting has shown.
    total_bytes: int = 0
    seen_bytes: int = 0
    is_estimate: bool = False
    has_offsets: bool = True


@dataclass(slots=True)
class _Sitting:
    last_us: int
    fetched_bytes: int = 0
    last_slice: str = ""


class Downloads:
    """Learns sizes as it goes. A trace that is all there is given twice, with `rewind` between."""

    def __init__(self, slicing: Slicing | None, spellings: Spellings) -> None:
        self._slicing, self._spellings = slicing, spellings
        self._files: OrderedDict[str, _File] = OrderedDict()
        self.rewind()

    def rewind(self) -> None:
        self._sittings: OrderedDict[tuple[str, int, int], _Sitting] = OrderedDict()
        self._lines = self._requests = 0

    def forget_all_but(self, files: int) -> None:
        while len(self._files) > files:
            self._files.popitem(last=False)

    def counts(self) -> PartCounts:
        slicing, files = self._slicing, self._files
        return PartCounts(
            self._lines,
            self._requests,
            sum(file.is_estimate and not file.total_bytes for file in files.values()),
            sum(bool(slicing and slicing.takes(c)) for c in files if not files[c].has_offsets),
        )

    def requests(self, parts: Batch) -> Iterator[Row]:
        for time_us, text, node, _ in rows_of([parts]):
            part = LoggedPart.of(text)
            content = self._spellings.respell(part.content)
            file = self._files.setdefault(content, _File())
            self._files.move_to_end(content)
            if node == PURGE:
                slices = self._slices(content, file, 0, file.total_bytes or file.seen_bytes)
                names = [content, *(name for name, _ in slices or ())]
                yield from ((time_us, name, PURGE, 0) for name in names)
                continue
            self._lines += 1
            for name, name_size in self._asked(time_us, content, node, part, file):
                self._requests += 1
                yield time_us, name, node, name_size

    def _asked(
        self, time_us: int, content: str, node: int, part: LoggedPart, file: _File
    ) -> list[tuple[str, int]]:
        known_bytes, size = file.total_bytes or file.seen_bytes, part.stated_bytes
        file.total_bytes = max(file.total_bytes, part.total_bytes)
        file.has_offsets &= part.first != UNKNOWN
        sitting, is_new = self._sitting(time_us, (content, node, part.viewer), part, file)
        sitting.fetched_bytes += part.sent_bytes
        reach = sitting.fetched_bytes if part.first == UNKNOWN else part.first + part.sent_bytes
        if max(reach, size) > file.seen_bytes:
            file.seen_bytes, file.is_estimate = max(reach, size), part.is_partial
        elif size == file.seen_bytes and not part.is_partial:
            file.is_estimate = False
        slices = self._slices(content, file, part.first, part.sent_bytes)
        if slices is None:
            # Only a log that is being followed can show a larger size in a further part.
            whole_bytes = file.total_bytes or file.seen_bytes
            return [(content, whole_bytes)] if is_new or whole_bytes > known_bytes else []
        # A part mostly begins in the slice where the one before it ended.
        last_slice, sitting.last_slice = sitting.last_slice, slices[-1][0]
        return slices[slices[0][0] == last_slice :]

    def _sitting(
        self, time_us: int, key: tuple[str, int, int], part: LoggedPart, file: _File
    ) -> tuple[_Sitting, bool]:
        sittings = self._sittings
        while sittings and next(iter(sittings.values())).last_us < time_us - PAUSE_US:
            sittings.popitem(last=False)
        found = sittings.pop(key, None)
        may_begin = part.first in (0, UNKNOWN)
        is_done = found is not None and 0 < file.total_bytes <= found.fetched_bytes
        # With no client, only the offsets or the total can tell one download from the next.
        is_other = part.viewer == UNKNOWN and (part.first == 0 or not file.total_bytes)
        is_new = not found or not part.is_partial or (may_begin and (is_done or is_other))
        sitting = sittings[key] = found if found and not is_new else _Sitting(time_us)
        sitting.last_us = time_us
        return sitting, is_new

    def _slices(
        self, content: str, file: _File, first: int, length: int
    ) -> list[tuple[str, int]] | None:
        """Each with its size. None if the file is stored whole."""
        slicing, size = self._slicing, file.total_bytes or file.seen_bytes
        if not (slicing and file.has_offsets and size and slicing.takes(content)):
            return None
        step = slicing.slice_bytes
        if size > step * _MAX_SLICES:
            return None
        first = min(first, size - 1)
        starts = range(first - first % step, min(size, first + max(length, 1)), step)
        return [(slice_id(content, start, step), min(step, size - start)) for start in starts]
