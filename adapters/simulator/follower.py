"""Follows one partition's numbered stream: the consumer that docs/protocol.md describes."""

import secrets
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import orjson

from adapters.basics.text import quoted
from adapters.runtime.logs import log
from adapters.simulator.caches import Caches
from adapters.simulator.findings import Findings

#: A question with no answer by then is asked again.
_RETRY_SECONDS = 2.0
_MAX_HELD_MESSAGES = 1_000
_MAX_OPEN_MARKS = 1_000


class _Batch(NamedTuple):
    epoch: str
    seq: int
    commands: list[Any]


class _Mark(NamedTuple):
    number: int
    #: How many requests had been sent before it.
    sent: int


class _Position(NamedTuple):
    """Where the stream stood when the planner answered a mark."""

    mark: _Mark
    seq: int
    tick: int
    heard_at: float


class Follower:
    def __init__(
        self,
        caches: Caches,
        findings: Findings,
        ask: Callable[[dict[str, str]], None],
    ) -> None:
        """`ask` sends a query to the planner, behind the requests sent so far."""
        self.caches = caches
        self.epoch: str | None = None
        self.next_seq = 0
        #: The numbers of the last mark asked, and of the last whose commands have all come.
        self.asked = 0
        self.answered = 0
        #: How many of the requests sent have been judged.
        self.settled = 0
        self.last_heard = time.monotonic()
        self._findings = findings
        self._ask = ask
        self._old_epochs: set[str] = set()
        self._sync_token: str | None = None
        self._sync_deadline = 0.0
        self._parts: list[list[Any]] = []
        self._held: deque[_Batch] = deque(maxlen=_MAX_HELD_MESSAGES)
        self._marks: dict[str, _Mark] = {}
        self._marked_at = 0.0
        self._positions: deque[_Position] = deque()

    @property
    def in_step(self) -> bool:
        return self._sync_token is None

    @property
    def _stalled_since(self) -> float:
        return max(self._positions[0].heard_at, self.last_heard)

    def sync(self) -> None:
        """Ask for the placement, and hold commands back until it has come."""
        self._sync_token, self._parts = secrets.token_hex(8), []
        self._sync_deadline = time.monotonic() + _RETRY_SECONDS
        self._ask({"sync": self._sync_token})

    def mark(self) -> None:
        """Ask where the stream stands once the requests sent so far are planned."""
        self.asked += 1
        self._marked_at = time.monotonic()
        if self.in_step:
            token = secrets.token_hex(8)
            self._marks[token] = _Mark(self.asked, self.caches.audit.sent)
            if len(self._marks) > _MAX_OPEN_MARKS:
                del self._marks[next(iter(self._marks))]
            self._ask({"mark": token})

    def keep_asking(self) -> None:
        """Call this often. Questions and answers can both be lost, so they are repeated."""
        now = time.monotonic()
        if self._sync_token:
            if now > self._sync_deadline:
                self._sync_deadline = now + _RETRY_SECONDS
                self._ask({"sync": self._sync_token})
        elif self._positions and now - self._stalled_since > _RETRY_SECONDS:
            self._resync(f"the commands from number {self.next_seq} on never came")
        elif not self._marks or now - self._marked_at > _RETRY_SECONDS / 2:
            self.mark()

    def on_commands(self, payload: bytes) -> None:
        try:
            message = orjson.loads(payload)
            batch = _Batch(message["epoch"], message["seq"], message["commands"])
            if [type(field) for field in batch] != [str, int, list]:
                raise TypeError
        except (ValueError, KeyError, TypeError):
            self._findings.violation("malformed_message", quoted(payload))
            return
        self.last_heard = time.monotonic()
        self._obey(batch)

    def on_reply(self, payload: bytes) -> None:
        try:
            reply = orjson.loads(payload)
            if reply["epoch"] in self._old_epochs:
                return
            if "marks" in reply:
                self._on_marks(reply)
            elif self._sync_token in reply["syncs"]:
                self._on_placement(reply)
        except (ValueError, LookupError, TypeError):
            self._findings.violation("malformed_message", quoted(payload))

    def _obey(self, batch: _Batch) -> None:
        if batch.epoch in self._old_epochs:
            return
        if self.in_step:
            self.epoch = self.epoch or batch.epoch
            if batch.epoch != self.epoch:
                self._resync("the planner has started a new epoch")
            elif batch.seq > self.next_seq:
                self._resync(f"the commands {self.next_seq} to {batch.seq - 1} are missing")
        if not self.in_step:
            self._held.append(batch)
            return
        for command in batch.commands[self.next_seq - batch.seq :]:
            self.caches.obey(command)
            self.next_seq += 1
            if self._positions:
                self._settle()

    def _on_marks(self, reply: dict[str, Any]) -> None:
        ours = [token for token in reply["marks"] if token in self._marks]
        if not ours or not self.in_step:
            return
        if reply["epoch"] != (self.epoch or reply["epoch"]):
            self._resync("the planner has started a new epoch")
            return
        mark = max(self._marks[token] for token in ours)
        self._marks = {token: later for token, later in self._marks.items() if later > mark}
        if len(self._positions) < _MAX_OPEN_MARKS:
            self._positions.append(_Position(mark, reply["seq"], reply["tick"], time.monotonic()))
        self._settle()

    def _settle(self) -> None:
        # Brokers keep order within a topic only, so an answer may overtake its commands.
        while self._positions and self._positions[0].seq <= self.next_seq:
            position = self._positions.popleft()
            self.caches.advance(position.tick)
            self.caches.audit.settle(position.mark.sent, self.caches.tick)
            self.answered, self.settled = position.mark
            self.last_heard = time.monotonic()

    def _on_placement(self, reply: dict[str, Any]) -> None:
        self.last_heard = time.monotonic()
        self._sync_deadline = self.last_heard + _RETRY_SECONDS
        if reply["part"] == 0:
            self._parts = []
        if reply["part"] != len(self._parts):
            return
        self._parts.append(reply["placement"])
        if not reply["last"]:
            return
        self.caches.load(reply["tick"], (row for part in self._parts for row in part))
        if self.epoch and self.epoch != reply["epoch"]:
            self._old_epochs.add(self.epoch)
        self.epoch, self.next_seq = reply["epoch"], reply["seq"]
        self._findings.unaudited += self.caches.audit.write_off()
        self.settled = self.caches.audit.sent
        self._sync_token, self._parts, self._marks = None, [], {}
        self._positions.clear()
        held, self._held = self._held, deque(maxlen=_MAX_HELD_MESSAGES)
        for batch in held:
            self._obey(batch)

    def _resync(self, cause: str) -> None:
        log.warning("%s: asking for the current placement", cause)
        self._findings.resyncs += 1
        self.sync()
