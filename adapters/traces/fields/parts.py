"""The lines of a log that are for a part of a file, or for a file that is stored in slices."""

from collections.abc import Callable
from typing import NamedTuple
from zlib import crc32

from adapters.config.slicing import Slicing
from adapters.traces.fields.decimals import whole_number
from adapters.traces.fields.http import RANGE
from adapters.traces.fields.memo import Memo, map_distinct
from adapters.traces.fields.names import is_object_size
from adapters.traces.fields.places import bare_client
from adapters.traces.fields.remaining import Remaining

UNKNOWN = -1


class LoggedPart(NamedTuple):
    """As text it takes a content's place in a batch, and so can be spooled and merged."""

    #: Whether the answer was a 206.
    is_partial: bool
    #: Its first byte, and a checksum of its client. Each may be UNKNOWN.
    first: int
    viewer: int
    #: The bytes sent, and the size of the whole file. Each may be 0, for not logged.
    sent_bytes: int
    total_bytes: int
    #: What the size column has.
    stated_bytes: int
    content: str

    def text(self) -> str:
        return "%d %d %d %d %d %d %s" % self  # noqa: UP031

    @staticmethod
    def of(text: str) -> "LoggedPart":
        *numbers, content = text.split(" ", 6)
        is_partial, first, viewer, sent, total, stated = map(int, numbers)
        return LoggedPart(bool(is_partial), first, viewer, sent, total, stated, content)


def find_parts(
    block: Remaining, slicing: Slicing | None, read_size: Callable[[str], int]
) -> dict[int, LoggedPart]:
    """By row. Where there is no status, a range shows a part."""
    columns, blanks = block.columns, [""] * len(block.lines)
    marks = columns.get("status") or columns.get("range", [])
    is_mark = _is_206 if "status" in columns else RANGE.match
    partial = {mark for mark in set(marks) if is_mark(mark)}
    if not partial and not slicing:
        return {}
    rows = {row for row, mark in enumerate(marks) if mark in partial}
    if slicing:
        is_sliced = map_distinct(slicing.takes, columns["content"])
        rows.update(row for row, answer in enumerate(is_sliced) if answer)
    is_total = is_object_size(block.names.get("size", ""))
    sizes, clients = columns.get("size", blanks), columns.get("client", blanks)
    sents, ranges = columns.get("sent", blanks), columns.get("range", blanks)
    viewers = Memo(_viewer)

    def part(row: int) -> LoggedPart:
        is_partial = bool(marks) and marks[row] in partial
        size, sent = read_size(sizes[row]), read_size(sents[row])
        first, total = UNKNOWN if is_partial else 0, size if is_total else 0
        limits = [sent, 0 if is_total and is_partial else size]
        if is_partial and (found := RANGE.match(ranges[row].strip())):
            first = int(found[1])
            limits.append(int(found[2] or 0) + 1 - first if found[2] else 0)
            total = int(found[3]) if found[3] not in (None, "*") else total
        sent = min((limit for limit in limits if limit > 0), default=0)
        viewer = viewers[clients[row]]
        return LoggedPart(is_partial, first, viewer, sent, total, size, columns["content"][row])

    return {row: part(row) for row in sorted(rows)}


def _viewer(text: str) -> int:
    client = bare_client(text)
    return crc32(client.encode(errors="replace")) if client else UNKNOWN


def _is_206(status: str) -> bool:
    return status.lstrip().startswith("206") or ("E" in status and whole_number(status) == 206)
