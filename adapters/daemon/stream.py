"""The numbered command stream, in messages."""

from collections.abc import Iterator
from typing import Final, NamedTuple

from adapters.daemon.sample import SampledBill
from adapters.protocol.commands import CommandEncoder
from adapters.protocol.topics import PROTOCOL_VERSION
from planner.bits import members

MAX_COMMANDS_PER_MESSAGE: Final = 4_000
#: Half of the smallest default limit among common brokers.
MAX_OUTGOING_BYTES: Final = 512 * 1024


class CommandMessage(NamedTuple):
    payload: bytes
    #: The number after its last command's.
    end: int


class CommandStream(CommandEncoder):
    """Numbers the engine's commands, and counts them for the metrics."""

    def __init__(self, epoch: str, nodes: int) -> None:
        super().__init__()
        self.epoch = epoch
        #: The number of the first command not yet put into a message.
        self.seq = 0
        self.transfers = 0
        self.stores = 0
        self.evictions = 0
        #: The stored copies at each node.
        self.copies = [0] * (nodes + 1)
        self.sampled_bill: SampledBill | None = None

    def transfer(self, tick: int, content: str, source: int, target: int) -> None:
        super().transfer(tick, content, source, target)
        self.transfers += 1
        if self.sampled_bill is not None:
            self.sampled_bill.transfer(tick, content, source, target)

    def store(self, tick: int, content: str, node: int) -> None:
        super().store(tick, content, node)
        self.stores += 1
        self.copies[node] += 1
        if self.sampled_bill is not None:
            self.sampled_bill.store(tick, content, node)

    def evict(self, tick: int, content: str, node: int) -> None:
        super().evict(tick, content, node)
        self.evictions += 1
        self.copies[node] -= 1
        if self.sampled_bill is not None:
            self.sampled_bill.evict(tick, content, node)

    def count_from(self, placement: list[tuple[str, int, int]]) -> None:
        """Start the counts afresh, from the engine's placement."""
        self.transfers = self.stores = self.evictions = 0
        self.copies = [0] * len(self.copies)
        for _, stored, _ in placement:
            for node in members(stored):
                self.copies[node] += 1

    def take_messages(self, from_seq: int = 0) -> list[CommandMessage]:
        """The new commands, less any numbered below `from_seq`."""
        texts, first = self.take(), self.seq
        self.seq += len(texts)
        messages: list[CommandMessage] = []
        for start in range(max(0, from_seq - first), len(texts), MAX_COMMANDS_PER_MESSAGE):
            part = texts[start : start + MAX_COMMANDS_PER_MESSAGE]
            messages.extend(self._messages(first + start, part))
        return messages

    def _messages(self, seq: int, texts: list[str]) -> Iterator[CommandMessage]:
        head = f'"v":{PROTOCOL_VERSION},"epoch":"{self.epoch}","seq":{seq}'
        payload = f'{{{head},"commands":[{",".join(texts)}]}}'.encode()
        if len(payload) <= MAX_OUTGOING_BYTES:
            yield CommandMessage(payload, seq + len(texts))
        else:
            half = len(texts) // 2
            yield from self._messages(seq, texts[:half])
            yield from self._messages(seq + half, texts[half:])
