"""The numbered command stream, in messages."""

from typing import Any

from adapters.daemon.plan.purge_log import PurgeLog
from adapters.protocol.commands import (
    CommandEncoder,
    CommandMessage,
    Position,
    change_message,
    command_messages,
)
from adapters.protocol.scopes import NO_CONTENT, Scope
from planner.line import Line


class CommandStream(CommandEncoder):
    """Numbers the engine's commands, and counts them for the metrics."""

    def __init__(
        self, line: Line, epoch: str, seq: int = 0, revision: int = 0, sent_until: int = 0
    ) -> None:
        """Commands numbered below `sent_until` are with the broker, and get no message."""
        super().__init__(line)
        self.epoch = epoch
        self.revision = revision
        #: Every purge command, and the same with each wide purge in place of its many parts.
        self.purge_log = PurgeLog()
        self.wide_purge_log = PurgeLog()
        self.transfers = 0
        self.stores = 0
        self.evictions = 0
        self.purges = 0
        #: The number of the first of `texts`.
        self._first = seq
        self._sent_until = sent_until
        self._messages: list[CommandMessage] = []
        self._last_change: list[Any] = []
        #: How much has come since `take_messages`.
        self.unsent_characters = 0

    @property
    def seq(self) -> int:
        """The next command's number."""
        return self._first + len(self.texts)

    @property
    def position(self) -> Position:
        return Position(self.epoch, self.seq, self.revision)

    def transfer(self, tick: int, content: str, source: int, target: int) -> None:
        super().transfer(tick, content, source, target)
        self.transfers += 1
        self.unsent_characters += len(self.texts[-1])

    def store(self, tick: int, content: str, node: int) -> None:
        super().store(tick, content, node)
        self.stores += 1
        self.unsent_characters += len(self.texts[-1])

    def evict(self, tick: int, content: str, node: int) -> None:
        super().evict(tick, content, node)
        self.evictions += 1
        self.unsent_characters += len(self.texts[-1])

    def purge(self, tick: int, content: str, stored: list[int]) -> None:
        self.wide_purge_log.add(self.seq, content)
        super().purge(tick, content, stored)
        self._note_purge(content)

    def purge_part(self, tick: int, content: str) -> None:
        self.purge_with(tick, content, {"part": True})
        self._note_purge(content)

    def purge_wide(self, tick: int, scope: Scope) -> None:
        self.wide_purge_log.add(self.seq, scope.fields())
        self.purge_with(tick, NO_CONTENT, {"wide": scope.fields()})
        self._note_purge(NO_CONTENT)

    def announce(self, change: dict[str, Any]) -> None:
        """Begin the next revision, behind the commands so far."""
        self._pack()
        self.revision += 1
        self._last_change = [self.seq, change]
        self._pack_last_change()

    def take_messages(self) -> list[CommandMessage]:
        self._pack()
        messages = self._messages
        self._messages = []
        self.unsent_characters = 0
        return messages

    def dump(self) -> dict[str, Any]:
        logs = {"purges": self.purge_log.dump(), "wide_purges": self.wide_purge_log.dump()}
        return {**logs, "last_change": self._last_change}

    def load(self, state: dict[str, Any]) -> None:
        if state:
            self.purge_log.load(state["purges"])
            self.wide_purge_log.load(state.get("wide_purges") or self.purge_log.dump())
            self._last_change = state["last_change"]
            self._pack_last_change()

    def _note_purge(self, content: str) -> None:
        self.purge_log.add(self.seq - 1, content)
        self.purges += 1
        self.unsent_characters += len(self.texts[-1])

    def _pack(self) -> None:
        skipped = max(0, self._sent_until - self._first)
        start = Position(self.epoch, self._first + skipped, self.revision)
        texts = self.take()
        self._first += len(texts)
        if len(texts) > skipped:
            self._messages.extend(command_messages(start, texts[skipped:]))

    def _pack_last_change(self) -> None:
        # A change takes no number, so only a later command shows that the broker has it.
        if self._last_change and self._last_change[0] >= self._sent_until:
            position = Position(self.epoch, self._last_change[0], self.revision)
            self._messages.append(change_message(position, self._last_change[1]))
