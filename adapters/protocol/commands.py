"""Commands as JSON text, the same on the broker and in a replay's file, and their messages."""

from collections.abc import Iterator, Sequence
from typing import Any, Final, NamedTuple

import orjson

from adapters.protocol.topics import PROTOCOL_VERSION
from planner.commands import Sink
from planner.line import Line

MAX_COMMANDS_PER_MESSAGE: Final = 4_000
#: Half of the smallest default limit among common brokers.
MAX_OUTGOING_BYTES: Final = 512 * 1024


class Position(NamedTuple):
    """A place in a stream. Within one epoch, a later place compares as greater."""

    epoch: str
    #: The number of the next command, and how many changes of the line have come before it.
    seq: int
    revision: int = 0

    def fields(self) -> dict[str, Any]:
        """How every message of the daemon begins."""
        head = {"v": PROTOCOL_VERSION, "epoch": self.epoch, "seq": self.seq}
        return {**head, "revision": self.revision} if self.revision else head


class CommandMessage(NamedTuple):
    payload: bytes
    #: The number after its last command's.
    end: int


def read_position(message: Any) -> Position:
    """Raises ValueError, KeyError or TypeError unless the message has one."""
    epoch, seq = message["epoch"], message["seq"]
    revision = message.get("revision", 0)
    if type(epoch) is not str or type(seq) is not int or type(revision) is not int:
        raise ValueError("the position is not readable")
    return Position(epoch, seq, revision)


def read_command(raw: Any) -> tuple[int, str, str, Sequence[int]]:
    """The tick, operation, content and nodes. A transfer's nodes are its path, the sender first.

    Raises ValueError, with the cause, unless `raw` has the shape of a command.
    """
    if not isinstance(raw, dict):
        raise ValueError("it is not an object")
    tick, op, content = raw.get("tick"), raw.get("op"), raw.get("content")
    if type(tick) is not int or type(content) is not str:
        raise ValueError("it needs a tick and a content")
    if op == "purge":
        return tick, op, content, ()
    if op == "transfer":
        return tick, op, content, _path(raw)
    if op != "store" and op != "evict":
        raise ValueError("no such operation")
    node = raw.get("node")
    if type(node) is not int or node < 1:
        raise ValueError("it needs a cache's number")
    return tick, op, content, (node,)


def _path(transfer: dict[Any, Any]) -> Sequence[int]:
    is_whole = "path" in transfer
    nodes: Any = transfer["path"] if is_whole else [transfer.get("from"), transfer.get("to")]
    before = -1
    for node in nodes if type(nodes) is list and len(nodes) > 1 else [None]:
        if type(node) is not int or node <= before:
            raise ValueError("it needs two nodes, and copies move only away from the origin")
        before = node
    path: Sequence[int] = nodes if is_whole else range(nodes[0], nodes[1] + 1)
    return path


def command_messages(start: Position, texts: list[str]) -> Iterator[CommandMessage]:
    """Messages of bounded size for the commands `texts`, the first of which is at `start`."""
    size = MAX_COMMANDS_PER_MESSAGE
    if len(texts) <= size:
        head = orjson.dumps(start.fields()).decode()[:-1]
        payload = f'{head},"commands":[{",".join(texts)}]}}'.encode()
        if len(payload) <= MAX_OUTGOING_BYTES:
            yield CommandMessage(payload, start.seq + len(texts))
            return
        size = (len(texts) + 1) // 2
    for first in range(0, len(texts), size):
        later = Position(start.epoch, start.seq + first, start.revision)
        yield from command_messages(later, texts[first : first + size])


def change_message(position: Position, change: dict[str, Any]) -> CommandMessage:
    """Announces the revision that `position` names. It has no command, so it takes no number."""
    payload = orjson.dumps({**position.fields(), "commands": [], "change": change})
    return CommandMessage(payload, position.seq)


class CommandEncoder(Sink):
    """Appends one JSON object for each command to `texts`, for the owner to `take`."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self.texts: list[str] = []
        # A content's commands come together, so most of the text can be used again.
        self._tick = -1
        self._content = ""
        self._head = ""
        self._quoted = '""'

    def take(self) -> list[str]:
        texts = self.texts
        self.texts = []
        return texts

    def transfer(self, tick: int, content: str, source: int, target: int) -> None:
        self._prepare(tick, content)
        if not self.line.branches:
            self.texts.append(
                f'{self._head}transfer","content":{self._quoted},"from":{source},"to":{target}}}'
            )
            return
        # A consumer written for a line would take `from` and `to` to mean every node between.
        path = f"{target}"
        while target != source:
            target = self.line.parent_of[target]
            path = f"{target},{path}"
        self.texts.append(f'{self._head}transfer","content":{self._quoted},"path":[{path}]}}')

    def store(self, tick: int, content: str, node: int) -> None:
        self._prepare(tick, content)
        self.texts.append(f'{self._head}store","content":{self._quoted},"node":{node}}}')

    def evict(self, tick: int, content: str, node: int) -> None:
        self._prepare(tick, content)
        self.texts.append(f'{self._head}evict","content":{self._quoted},"node":{node}}}')

    def purge(self, tick: int, content: str, stored: list[int]) -> None:
        self._prepare(tick, content)
        self.texts.append(f'{self._head}purge","content":{self._quoted}}}')

    def purge_with(self, tick: int, content: str, more: dict[str, Any]) -> None:
        """A purge with further fields, which a consumer may ignore."""
        command = {"tick": tick, "op": "purge", "content": content, **more}
        self.texts.append(orjson.dumps(command).decode())

    def _prepare(self, tick: int, content: str) -> None:
        if tick != self._tick:
            self._tick = tick
            self._head = f'{{"tick":{tick},"op":"'
        if content is not self._content:
            self._content = content
            self._quoted = orjson.dumps(content).decode()
