"""libCacheSim's oracleGeneral: packed binary records. A record's number stands for its line."""

import struct
from collections.abc import Iterator
from functools import partial

from adapters.traces.opening.source import Source
from adapters.traces.rows import Part, Reason, Sheet, Skip, no_sheet

#: Seconds, object id, size, and the number of the object's next request.
_RECORD = struct.Struct("<IQIq")
_NEVER_AGAIN = (-1, -2, 2**63 - 1)
#: More requests than any trace has, and less than any eight bytes of text.
_MAX_REQUESTS = 1 << 35
_CUT_SHORT = Reason("record cut short")
_IMPLAUSIBLE = Reason("not an oracleGeneral record")


def recognises(head: bytes) -> bool:
    """There is no magic number, so the first records have to make sense."""
    count = min(len(head) // _RECORD.size, 100)
    records = list(_RECORD.iter_unpack(head[: count * _RECORD.size]))
    return bool(records) and all(map(_is_plausible, records))


def split(source: Source) -> Iterator[Part]:
    first, held = 1, b""
    for chunk in source.chunks:
        data = held + chunk
        count = len(data) // _RECORD.size
        held = data[count * _RECORD.size :]
        yield partial(_parse, data[: count * _RECORD.size], first)
        first += count
    if held:
        yield partial(no_sheet, [Skip(first, _CUT_SHORT, held.hex())])


def _is_plausible(record: tuple[int, ...]) -> bool:
    return any(record) and (0 <= record[3] < _MAX_REQUESTS or record[3] in _NEVER_AGAIN)


def _parse(data: bytes, first: int) -> Sheet:
    records, lines, skips = [], [], []
    for number, record in enumerate(_RECORD.iter_unpack(data), first):
        if _is_plausible(record):
            records.append(record)
            lines.append(number)
        else:
            skips.append(Skip(number, _IMPLAUSIBLE, _RECORD.pack(*record).hex()))
    names = ["clock_time", "obj_id", "obj_size"]
    return Sheet(
        names, lambda at: [str(each[at]) for each in records], lines, skips, is_declared=True
    )
