"""Answers to consumers' queries: where the stream stands, and the placement at that point."""

from collections.abc import Iterator
from typing import Any

import orjson

from adapters.daemon.stream import MAX_OUTGOING_BYTES, CommandStream
from adapters.protocol.events import Query, Refusal
from adapters.protocol.topics import PROTOCOL_VERSION
from planner import Engine
from planner.bits import members

MAX_PENDING_QUERIES = 256
_CONTENTS_PER_PART = 1_000


class Replies:
    """Queries that wait together share one answer, and one placement goes out at a time."""

    def __init__(self) -> None:
        self._marks: list[str] = []
        self._syncs: list[str] = []
        self._parts: Iterator[bytes] | None = None

    @property
    def pending(self) -> bool:
        return bool(self._marks or self._syncs or self._parts)

    def ask(self, query: Query) -> None:
        tokens = self._syncs if query.wants_placement else self._marks
        if query.token not in tokens:
            if len(tokens) >= MAX_PENDING_QUERIES:
                raise Refusal("too_many_queries", f"{MAX_PENDING_QUERIES} are waiting already")
            tokens.append(query.token)

    def take(self, engine: Engine, stream: CommandStream) -> list[bytes]:
        """The next payloads. Call it between steps, when the stream has no unnumbered command."""
        payloads = []
        position = {
            "v": PROTOCOL_VERSION,
            "epoch": stream.epoch,
            "seq": stream.seq,
            "tick": engine.tick,
        }
        if self._marks:
            payloads.append(orjson.dumps({**position, "marks": self._marks}))
            self._marks = []
        if self._syncs and self._parts is None:
            self._parts = _parts({**position, "syncs": self._syncs}, engine.placement())
            self._syncs = []
        if self._parts:
            if part := next(self._parts, None):
                payloads.append(part)
            else:
                self._parts = None
        return payloads


def _parts(head: dict[str, Any], placement: list[tuple[str, int, int]]) -> Iterator[bytes]:
    rows: list[orjson.Fragment] = []
    part = size = 0
    for content, stored, present in placement:
        row = orjson.dumps(
            {"content": content, "stored": members(stored), "present": members(present)}
        )
        if len(rows) == _CONTENTS_PER_PART or size + len(row) > MAX_OUTGOING_BYTES // 2:
            yield orjson.dumps({**head, "part": part, "last": False, "placement": rows})
            rows, part, size = [], part + 1, 0
        rows.append(orjson.Fragment(row))
        size += len(row)
    yield orjson.dumps({**head, "part": part, "last": True, "placement": rows})
