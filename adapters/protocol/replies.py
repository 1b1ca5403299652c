"""Queries, as a consumer sends them, and the daemon's answers."""

from typing import Any, NamedTuple

import orjson

from adapters.protocol.commands import Position, read_position
from adapters.protocol.scopes import Scope, read_scope
from adapters.protocol.status import Terms, read_terms


class Copies(NamedTuple):
    """Where one content is. `present` has the `stored` nodes, and those with a passing copy."""

    content: str
    stored: list[int]
    present: list[int]
    size: int = 0

    def encode(self) -> bytes:
        row = {"content": self.content, "stored": self.stored, "present": self.present}
        return orjson.dumps({**row, "size": self.size} if self.size else row)


class Reply(NamedTuple):
    """An answer to marks, or one part of an answer to a sync."""

    position: Position
    #: The open tick.
    tick: int
    marks: list[str]
    syncs: list[str]
    part: int
    is_last: bool
    #: What to send to get the next part. Without it, the next part comes unasked.
    cursor: str | None
    placement: list[Copies] | None
    #: The number and content of purges that the asker missed, and whether it missed others too.
    purges: list[tuple[int, str | Scope]]
    purges_lost: bool
    terms: Terms | None
    #: In an answer about one content: runs of its slices, each named as one slice would be.
    slices: list[Copies]


def mark_query(
    token: str, node: int | str | None = None, where: str | None = None
) -> dict[str, Any]:
    optional = {"for": node, "where": where}
    return {"mark": token, **{key: value for key, value in optional.items() if value is not None}}


def sync_query(
    token: str, node: int | str | None, since: Position | None, cursor: str | None
) -> dict[str, Any]:
    """Asks for one part of `node`'s copies, or of all nodes'."""
    query: dict[str, Any] = {"sync": token, "for": "all" if node is None else node}
    # A daemon that has restarted begins anew, so every question says what was missed.
    query |= {"epoch": since.epoch, "since": since.seq} if since else {"since": 0}
    return query if cursor is None else {**query, "cursor": cursor}


def encode_reply(position: Position, tick: int, **fields: Any) -> bytes:
    """Lists among `fields` may hold `orjson.Fragment`s, such as encoded `Copies`."""
    return orjson.dumps({**position.fields(), "tick": tick, **fields})


def read_reply(payload: bytes) -> Reply:
    """Raises ValueError unless the payload is an answer."""
    try:
        reply = orjson.loads(payload)
        position = read_position(reply)
        is_part = "marks" not in reply
        rows = reply["placement"] if is_part else reply.get("placement")
        return Reply(
            position,
            _typed(reply["tick"], int),
            _typed(reply.get("marks", []), list),
            _typed(reply["syncs"], list) if is_part else [],
            _typed(reply["part"], int) if is_part else 0,
            bool(reply["last"]) if is_part else True,
            _typed(reply["cursor"], str) if "cursor" in reply else None,
            None if rows is None else [_copies(row) for row in rows],
            [(_typed(seq, int), _purged(what)) for seq, what in reply.get("purges", ())],
            bool(reply.get("purges_lost")),
            read_terms(reply["line"]) if "line" in reply else None,
            [_copies(row) for row in reply.get("slices", ())],
        )
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"it is not an answer: {error!r}") from None


def _purged(what: Any) -> str | Scope:
    return what if type(what) is str else read_scope(_typed(what, dict))


def _copies(row: Any) -> Copies:
    stored, present = row["stored"], row["present"]
    if not all(type(node) is int and node > 0 for node in stored + present):
        raise TypeError("nodes")
    return Copies(_typed(row["content"], str), stored, present, _typed(row.get("size", 0), int))


def _typed(value: Any, kind: type) -> Any:
    if type(value) is not kind:
        raise TypeError(kind.__name__)
    return value
