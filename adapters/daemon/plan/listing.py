"""One part of a catch-up: first the purges that the asker missed, and then its copies.

The asker carries the cursor, so the daemon keeps nothing between one part and the next.
"""

from operator import itemgetter
from typing import Any, Final, NamedTuple

import orjson

from adapters.daemon.plan.planning import Planning
from adapters.protocol.events import Query
from adapters.protocol.replies import Copies
from adapters.protocol.slices import MARK, range_of
from planner.bits import ORIGIN, members
from planner.entry import Entry

#: A part looks at so many contents or purges at most, however few of them are the asker's.
_LOOKED_AT: Final = 10_000
#: What a part's own fields take, beside its rows.
_FIELDS_BYTES: Final = 256


class Cursor(NamedTuple):
    part: int
    #: The purges still to be listed have numbers from the first of these up to the second.
    purges_from: int
    purges_until: int
    #: The next place in the roster's listing.
    place: int


def read_cursor(text: str, listing_id: str) -> Cursor | None:
    given_by, *numbers = text.split(":")
    if given_by != listing_id or len(numbers) != len(Cursor._fields):
        return None
    if not all(number.isascii() and number.isdigit() and len(number) < 18 for number in numbers):
        return None
    return Cursor(int(numbers[0]), int(numbers[1]), int(numbers[2]), int(numbers[3]))


def copies_of(entry: Entry, stored: int, present: int) -> bytes:
    stored_at, present_at = members(stored & ~ORIGIN), members(present & ~ORIGIN)
    return Copies(entry.content, stored_at, present_at, entry.size).encode()


def slices_of(planning: Planning, whole: str, max_bytes: int) -> list[orjson.Fragment]:
    """As many as fit. Neighbours that are at the same nodes share a row."""
    entries = planning.roster.slices.get(whole, {}).values()
    runs: list[list[int]] = []
    for (first, last), entry in sorted(
        ((range_of(e.content) or (0, 0), e) for e in entries), key=itemgetter(0)
    ):
        if runs and runs[-1][1:4] == [first - 1, entry.stored, entry.present]:
            runs[-1][1], runs[-1][4] = last, runs[-1][4] + entry.size
        elif entry.present != ORIGIN:
            runs.append([first, last, entry.stored, entry.present, entry.size])
    rows: list[orjson.Fragment] = []
    for first, last, stored, present, size in runs:
        nodes = members(stored & ~ORIGIN), members(present & ~ORIGIN)
        row = Copies(f"{whole}{MARK}{first}-{last}", *nodes, size).encode()
        if (max_bytes := max_bytes - len(row) - 1) < 0:
            break
        rows.append(orjson.Fragment(row))
    return rows


def list_part(
    planning: Planning, query: Query, cursor: Cursor, listing_id: str, max_bytes: int
) -> dict[str, Any]:
    """The fields of the part at `cursor`. A row too large for any part is left out."""
    part, purges_from, purges_until, place = cursor
    fields: dict[str, Any] = {"part": part, "last": False, "placement": []}
    most = max_bytes - _FIELDS_BYTES
    room = most

    log = planning.stream.wide_purge_log if query.knows_scopes else planning.stream.purge_log
    if purges_from < min(log.whole_from, purges_until):
        fields["purges_lost"] = True
        purges_from = purges_until
    missed = [row for row in log.since(purges_from, _LOOKED_AT) if row[0] < purges_until]
    if len(missed) < _LOOKED_AT:
        purges_from = purges_until
    for seq, content in missed:
        row = orjson.dumps([seq, content])
        if len(row) >= most:
            fields["purges_lost"] = True
        elif len(row) >= room:
            purges_from = seq
            break
        else:
            fields.setdefault("purges", []).append(orjson.Fragment(row))
            room -= len(row) + 1
        purges_from = max(purges_from, seq + 1)

    if purges_from >= purges_until:
        nodes = ~ORIGIN if query.node is None else 1 << query.node
        entries = planning.roster.listed(place, _LOOKED_AT)
        fields["last"] = len(entries) < _LOOKED_AT
        for entry in entries:
            if entry is not None and entry.present & nodes:
                row = copies_of(entry, entry.stored & nodes, entry.present & nodes)
                if len(row) < room:
                    fields["placement"].append(orjson.Fragment(row))
                    room -= len(row) + 1
                elif len(row) < most:
                    fields["last"] = False
                    break
            place += 1
    if not fields["last"]:
        fields["cursor"] = f"{listing_id}:{part + 1}:{purges_from}:{purges_until}:{place}"
    return fields
