"""Answers to consumers' queries: where the stream stands, and the copies at that point."""

import secrets
from collections.abc import Iterator
from typing import Any, Final

import orjson

from adapters.daemon.plan.identity import terms_of
from adapters.daemon.plan.listing import Cursor, copies_of, list_part, read_cursor, slices_of
from adapters.daemon.plan.planning import Planning
from adapters.protocol.commands import MAX_OUTGOING_BYTES, Position
from adapters.protocol.events import Query, Refusal
from adapters.protocol.replies import encode_reply
from adapters.protocol.status import read_clean_stop
from adapters.protocol.topics import Topics
from planner.bits import ORIGIN

MAX_PENDING_QUERIES: Final = 256
_CONTENTS_PER_PART: Final = 1_000
#: So many askers get their next part in one step.
_PARTS_PER_STEP: Final = 2


class Replies:
    def __init__(self, planning: Planning, topics: Topics) -> None:
        #: The status that the broker kept from the daemon before this one, if it kept any.
        self._predecessor: dict[str, Any] | None = None
        self._planning = planning
        self._topics = topics
        #: A cursor holds only in the process that gave it out.
        self._listing_id = secrets.token_hex(4)
        #: The queries that wait, by token.
        self._marks: dict[str, Query] = {}
        self._paged: dict[str, Query] = {}
        self._whole: dict[str, Query] = {}
        #: The whole placement that is going out, and the tokens that it answers.
        self._parts: Iterator[bytes] | None = None
        self._answering: list[str] = []

    @property
    def pending(self) -> bool:
        return bool(self._marks or self._paged or self._whole or self._parts)

    def note_predecessor(self, status: dict[str, Any]) -> None:
        if self._predecessor is None:
            self._predecessor = status

    def ask(self, query: Query) -> None:
        if not query.wants_placement:
            queries = self._marks
        elif query.is_paged:
            queries = self._paged
        elif query.token in self._answering:
            return
        else:
            queries = self._whole
        if query.token not in queries and len(queries) >= MAX_PENDING_QUERIES:
            raise Refusal("too_many_queries", f"{MAX_PENDING_QUERIES} are waiting already")
        queries[query.token] = query

    def renumber(self, numbers: list[int]) -> None:
        for query in [*self._marks.values(), *self._paged.values()]:
            query.renumber(numbers)

    def take(self, max_payload_bytes: int) -> list[tuple[str, bytes]]:
        """The next answers, each with its topic."""
        if self._planning.engine.is_changing:
            return []  # The stream has yet to announce the line that the engine is on.
        max_bytes = min(max_payload_bytes, MAX_OUTGOING_BYTES // 2)
        answers = list(self._answer_marks(max_bytes))
        for token in list(self._paged)[:_PARTS_PER_STEP]:
            query = self._paged.pop(token)
            answers.append((self._topics.answers_for(query.node), self._part(query, max_bytes)))
        if self._whole and self._parts is None:
            self._answering = list(self._whole)[: _tokens_that_fit(max_bytes)]
            for token in self._answering:
                del self._whole[token]
            self._parts = self._whole_placement(max_bytes)
        if self._parts is not None:
            if part := next(self._parts, None):
                answers.append((self._topics.replies, part))
            else:
                self._parts, self._answering = None, []
        return answers

    def _answer_marks(self, max_bytes: int) -> Iterator[tuple[str, bytes]]:
        engine, position = self._planning.engine, self._planning.stream.position
        by_topic: dict[str, list[str]] = {}
        for token, query in self._marks.items():
            topic = self._topics.answers_for(query.node)
            if query.content is None:
                by_topic.setdefault(topic, []).append(token)
                continue
            entry = engine.entry(query.content)
            rows = []
            if entry is not None:
                rows.append(orjson.Fragment(copies_of(entry, entry.stored, entry.present)))
            fields: dict[str, Any] = {"marks": [token], "placement": rows}
            if slices := slices_of(self._planning, query.content, max_bytes // 2):
                fields["slices"] = slices
            yield topic, encode_reply(position, engine.tick, **fields)
        self._marks = {}
        most = _tokens_that_fit(max_bytes)
        for topic, tokens in by_topic.items():
            for first in range(0, len(tokens), most):
                yield topic, encode_reply(position, engine.tick, marks=tokens[first : first + most])

    def _part(self, query: Query, max_bytes: int) -> bytes:
        planning = self._planning
        position = planning.stream.position
        fields: dict[str, Any] = {"syncs": [query.token]}
        cursor = read_cursor(query.cursor, self._listing_id)
        if cursor is None:
            cursor = self._first_cursor(query, position, fields)
            fields["line"] = terms_of(planning.setup).fields()
        room = max_bytes - len(encode_reply(position, planning.engine.tick, **fields))
        fields |= list_part(planning, query, cursor, self._listing_id, room)
        return encode_reply(position, planning.engine.tick, **fields)

    def _first_cursor(self, query: Query, position: Position, fields: dict[str, Any]) -> Cursor:
        if query.since is None:
            return Cursor(0, position.seq, position.seq, 0)
        epoch, seq = query.since
        is_earlier_epoch = epoch not in ("", position.epoch)
        if is_earlier_epoch and self._has_missed_no_purge(query, epoch, seq):
            seq = 0
        elif is_earlier_epoch or seq > position.seq:
            fields["purges_lost"] = True
            seq = position.seq
        return Cursor(0, seq, position.seq, 0)

    def _has_missed_no_purge(self, query: Query, epoch: str, seq: int) -> bool:
        """The broker's word goes first, since only that shows that no epoch came between."""
        if self._predecessor is None:
            return query.saw_stop
        stop = read_clean_stop(self._predecessor)
        if stop is None or stop.partitions != self._topics.partitions:
            return False
        return stop.leaves_no_purge_after(epoch, seq)

    def _whole_placement(self, max_bytes: int) -> Iterator[bytes]:
        """All copies as of this instant, which costs three references for each content."""
        engine, stream = self._planning.engine, self._planning.stream
        position, tick = stream.position, engine.tick
        entries = [entry for entry in engine.entries() if entry.present != ORIGIN]
        stored = [entry.stored for entry in entries]
        present = [entry.present for entry in entries]
        head: dict[str, Any] = {"syncs": self._answering}
        if stream.purge_log.last_seq is not None:
            head["last_purge"] = stream.purge_log.last_seq
        room = max_bytes - len(encode_reply(position, tick, **head, part=1 << 40, placement=[]))
        room -= len(',"last":false')

        rows: list[orjson.Fragment] = []
        part = size = 0
        for index in range(len(entries)):
            row = copies_of(entries[index], stored[index], present[index])
            if len(row) >= room:
                continue
            if len(rows) == _CONTENTS_PER_PART or size + len(row) >= room:
                yield encode_reply(position, tick, **head, part=part, last=False, placement=rows)
                rows, part, size = [], part + 1, 0
            rows.append(orjson.Fragment(row))
            size += len(row) + 1
        yield encode_reply(position, tick, **head, part=part, last=True, placement=rows)


def _tokens_that_fit(max_bytes: int) -> int:
    """Tokens may fill a quarter of a message, even if every character has to be escaped."""
    return max(1, max_bytes // 4 // (6 * 128))
