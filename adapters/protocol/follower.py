"""Turns one partition's stream, and catching up with it, into changes for one node or for all.

To catch up, the follower asks for the copies one part at a time. Each part is true at its own place
in the stream, and takes effect there, so commands wait for one round trip at most. Neither end ever
holds the whole placement, and the stream does not stand still however long the listing takes.
"""

import secrets
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import orjson

from adapters.protocol.commands import Position, read_command, read_position
from adapters.protocol.listener import Listener
from adapters.protocol.replies import Reply, mark_query, read_reply, sync_query
from adapters.protocol.scopes import Scope, read_scope
from adapters.protocol.status import Change, CleanStop, read_change, read_clean_stop

#: A question with no answer by then is asked again, and commands that are due are given up on.
RETRY_SECONDS = 2.0
#: Only a mark can show that the stream's last message was lost, so one is sent this often.
HEARTBEAT_SECONDS = 5.0
MAX_HELD_BYTES = 4 * 1024 * 1024
_MAX_OPEN_MARKS = 1_000
_MAX_OLD_EPOCHS = 16


class _Batch(NamedTuple):
    start: Position
    commands: list[Any]
    #: The change that makes the revision of `start`.
    change: Change | None
    size_bytes: int


class Follower:
    """Call `catch_up` first, unless the caches are known to start empty with the stream."""

    def __init__(
        self,
        listener: Listener,
        ask: Callable[[dict[str, Any]], None],
        clock: Callable[[], float],
        node: int | None = None,
        resume: Position | None = None,
    ) -> None:
        """`ask` sends a query, and `clock` tells seconds. `resume` is an earlier `seen_until`."""
        #: The open tick, and the place of the next command; None before anything was heard.
        self.tick = 0
        self.position = resume
        self.last_heard = clock()
        self._listener = listener
        self._ask = ask
        self._clock = clock
        #: The node whose commands are passed on: None for all, and 0 once it has left the tree.
        self.node = node
        #: Questions go by the node's name if this is set, so that no renumbering can mislead them.
        self.name: str | None = None
        #: Set it for a listener that can carry out a wide purge without being told its parts.
        self.knows_scopes = False
        self._old_epochs: deque[str] = deque(maxlen=_MAX_OLD_EPOCHS)
        self._held: deque[_Batch] = deque()
        self._held_bytes = 0

        #: While catching up: where the stream was left, the open question, and the part awaited.
        self._left_at = resume
        self._clean_stop: CleanStop | None = None
        self._query: dict[str, Any] | None = None
        self._asked_at = 0.0
        self._next_part = 0
        #: A part that has overtaken the commands before it.
        self._early_parts: deque[Reply] = deque()

        self._marks_asked = 0
        self._marked_at = self.last_heard
        self._open_marks: dict[str, int] = {}
        #: Answered marks whose commands have yet to come, with their numbers.
        self._early_marks: deque[tuple[int, Reply]] = deque(maxlen=_MAX_OPEN_MARKS)

    @property
    def in_step(self) -> bool:
        return self._query is None

    @property
    def seen_until(self) -> Position | None:
        """The listener has been told of every purge before this place. Save it for `resume`."""
        return self.position if self.in_step else self._left_at

    def catch_up(self) -> None:
        if self.in_step:
            self._left_at = self.position
        self._next_part = 0
        self._early_parts.clear()
        self._early_marks.clear()
        self._ask_for_part(None)

    def mark(self) -> int:
        """Ask where the stream stands. `mark_reached` gets this number, or a later one."""
        self._marks_asked += 1
        if self.in_step:
            self._send_mark()
        return self._marks_asked

    def poll(self) -> None:
        """Call this a few times a second while connected: questions and answers can be lost."""
        now = self._clock()
        silent_seconds = now - max(self.last_heard, self._asked_at)
        if self._early_parts or self._early_marks:
            if silent_seconds > RETRY_SECONDS:
                self._lose_step("some commands never came")
        elif self._query is not None:
            if silent_seconds > RETRY_SECONDS or now - self._asked_at > HEARTBEAT_SECONDS * 2:
                self._asked_at = now
                self._ask(self._query)
        elif now - self._marked_at > (RETRY_SECONDS if self._open_marks else HEARTBEAT_SECONDS):
            self._send_mark()

    def on_status(self, status: dict[str, Any]) -> None:
        """Optional. It can spare the listener `purges_lost` when the next epoch begins."""
        stop = self._clean_stop
        if status.get("state") == "offline" or (stop and status.get("epoch") == stop.epoch):
            self._clean_stop = read_clean_stop(status)

    def on_commands(self, payload: bytes) -> None:
        try:
            batch = _read_batch(payload)
        except (ValueError, KeyError, TypeError, AttributeError):
            self._listener.unreadable_message(payload)
            return
        if batch.start.epoch not in self._old_epochs:
            self.last_heard = self._clock()
            self._held.append(batch)
            self._held_bytes += batch.size_bytes
            self._proceed()

    def on_reply(self, payload: bytes) -> None:
        try:
            reply = read_reply(payload)
        except ValueError:
            self._listener.unreadable_message(payload)
            return
        if reply.position.epoch in self._old_epochs:
            return
        if self._query is None:
            self._on_marks(reply)
        elif self._query["sync"] in reply.syncs:
            self._on_part(reply)
        self._proceed()

    def _ask_for_part(self, cursor: str | None) -> None:
        stop, left_at = self._clean_stop, self._left_at
        self._query = sync_query(secrets.token_hex(8), self.name or self.node, left_at, cursor)
        if stop and left_at and stop.leaves_no_purge_after(left_at.epoch, left_at.seq):
            self._query["saw_stop"] = True
        if self.knows_scopes:
            self._query["wide"] = True
        self._asked_at = self._clock()
        self._ask(self._query)

    def _send_mark(self) -> None:
        token = secrets.token_hex(8)
        self._open_marks[token] = self._marks_asked
        if len(self._open_marks) > _MAX_OPEN_MARKS:
            del self._open_marks[next(iter(self._open_marks))]
        self._marked_at = self._clock()
        self._ask(mark_query(token, self.name or self.node))

    def _on_marks(self, reply: Reply) -> None:
        ours = [token for token in reply.marks if token in self._open_marks]
        if not ours:
            return
        self.position = self.position or Position(reply.position.epoch, 0)
        if reply.position.epoch != self.position.epoch:
            self._lose_step("the planner has started a new epoch")
            return
        number = max(self._open_marks[token] for token in ours)
        self._open_marks = {token: n for token, n in self._open_marks.items() if n > number}
        if not self._early_marks:
            self.last_heard = self._clock()
        self._early_marks.append((number, reply))

    def _on_part(self, reply: Reply) -> None:
        self.last_heard = self._clock()
        if reply.part == 0:
            if self.position and self.position.epoch != reply.position.epoch:
                self._old_epochs.append(self.position.epoch)
            self.position, self.tick = reply.position, reply.tick
            self._early_parts.clear()
            self._listener.catch_up_began(reply.tick)
            if reply.terms:
                self._listener.terms_changed(reply.terms)
        elif reply.part != self._next_part:
            return
        self._next_part = reply.part + 1
        self._early_parts.append(reply)

    def _proceed(self) -> None:
        """Obey all the commands that no part has to come before."""
        while True:
            self._take_early_answers()
            if not self._held:
                return
            awaits_part = not self.in_step and not self._early_parts
            if awaits_part and self._held_bytes <= MAX_HELD_BYTES:
                return
            batch = self._held.popleft()
            self._held_bytes -= batch.size_bytes
            # Before the first part there is no plan to which the commands could apply.
            if self.in_step or self._next_part:
                self._obey(batch)

    def _take_early_answers(self) -> None:
        # Brokers keep order within a topic only, so an answer may overtake its commands.
        while self._early_marks and self._has_reached(self._early_marks[0][1]):
            number, reply = self._early_marks.popleft()
            self._open_tick(reply.tick)
            self.last_heard = self._clock()
            self._listener.mark_reached(number, reply.position)
        while self._early_parts and self._has_reached(self._early_parts[0]):
            self._take_part(self._early_parts.popleft())

    def _has_reached(self, reply: Reply) -> bool:
        return self.position is not None and reply.position <= self.position

    def _take_part(self, reply: Reply) -> None:
        assert self._query is not None
        if reply.position != self.position:
            # Too many commands came to hold them back, so the part is out of date.
            if "cursor" in self._query:
                self._next_part = reply.part
                self._ask_for_part(self._query["cursor"])
            else:
                self.catch_up()
            return
        self._open_tick(reply.tick)
        if reply.purges_lost:
            self._listener.purges_lost()
        for seq, what in reply.purges:
            if isinstance(what, Scope):
                self._listener.wide_purge(what, seq)
            else:
                self._listener.missed_purge(what, seq)
        for copies in reply.placement or ():
            self._listener.listed(copies)
        if reply.is_last:
            self._query = None
            self._listener.caught_up()
            self._send_mark()
        elif reply.cursor is not None:
            self._ask_for_part(reply.cursor)

    def _obey(self, batch: _Batch) -> None:
        """Obey a batch up to the next part's place, and hold the rest."""
        start = batch.start
        if start.epoch in self._old_epochs:
            return
        epoch, seq, revision = self.position = self.position or Position(start.epoch, 0)
        if batch.change and start == (epoch, seq, revision + 1):
            self._open_tick(batch.change.tick)
            self.position = start
            if numbers := batch.change.numbers:
                if self.node:
                    self.node = numbers[self.node - 1] if self.node <= len(numbers) else 0
                self._listener.renumbered(numbers)
            self._listener.terms_changed(batch.change.terms)
        elif start.epoch != epoch:
            self._lose_step("the planner has started a new epoch", batch)
        elif start.seq > seq:
            self._lose_step(f"the commands {seq} to {start.seq - 1} are missing", batch)
        elif start.revision > revision:
            self._lose_step("a change of the line is missing", batch)
        else:
            end = start.seq + len(batch.commands)
            stops = [*self._early_parts, *(reply for _, reply in self._early_marks)]
            stop = min([end, *(reply.position.seq for reply in stops if reply.position.seq > seq)])
            for number in range(seq, stop):
                self._obey_command(batch.commands[number - start.seq], number)
            self.position = Position(epoch, max(seq, stop), revision)
            if stop < end:
                self._hold_first(batch)

    def _obey_command(self, raw: Any, seq: int) -> None:
        listener, own = self._listener, self.node
        try:
            tick, op, content, nodes = read_command(raw)
            if tick < self.tick:
                raise ValueError(f"tick {self.tick} has begun already")
        except ValueError as error:
            listener.unreadable_command(raw, str(error))
            return
        self._open_tick(tick)
        if op == "purge" and "wide" in raw:
            listener.wide_purge(read_scope(raw["wide"]), seq)
        elif op == "purge":
            (listener.purge_part if raw.get("part") else listener.purge)(content, seq)
        elif op == "transfer":
            if own is None or own in nodes[1:]:
                listener.transfer(content, nodes)
        elif own is None or own == nodes[0]:
            (listener.store if op == "store" else listener.evict)(content, nodes[0])

    def _open_tick(self, tick: int) -> None:
        if tick > self.tick:
            self.tick = tick
            self._listener.tick_opened(tick)

    def _hold_first(self, batch: _Batch) -> None:
        self._held.appendleft(batch)
        self._held_bytes += batch.size_bytes

    def _lose_step(self, cause: str, batch: _Batch | None = None) -> None:
        if batch:
            self._hold_first(batch)
        if self.in_step:
            self._listener.lost_step(cause)
        self.catch_up()


def _read_batch(payload: bytes) -> _Batch:
    message = orjson.loads(payload)
    start, commands, change = read_position(message), message["commands"], message.get("change")
    if type(commands) is not list:
        raise TypeError
    return _Batch(start, commands, None if change is None else read_change(change), len(payload))
