"""Purges: reading them from a file, and sending them to their partitions."""

import asyncio
import secrets
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from adapters.basics.errors import UserError
from adapters.basics.text import decoded
from adapters.client.asker import Asker
from adapters.mqtt.outbox import Outgoing
from adapters.protocol.batching import EventBatch
from adapters.protocol.commands import Position
from adapters.protocol.events import NO_TIME, Refusal, checked_content, request_event
from adapters.protocol.topics import Topics, partition_of
from planner.commands import PURGE

_MAX_QUEUED_BYTES = 1024 * 1024


def checked(content: str, where: str) -> str:
    try:
        if "\0" in content:
            raise Refusal("malformed", "it is not text")
        return checked_content("the content", content)
    except Refusal as refusal:
        raise UserError(f"{where}: {refusal}; nothing was purged") from None


def read_contents(path: Path) -> list[str]:
    """One content a line, without the spaces around it. A dash is standard input."""
    data = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    try:
        text = decoded(data)
    except ValueError as error:
        raise UserError(f"{path}: {error}") from None
    lines = (line.strip(" \t\ufeff") for line in text.split("\n"))
    return [checked(line, f"{path}, line {n}") for n, line in enumerate(lines, 1) if line]


async def send_purges(
    asker: Asker, prefix: str, partitions: int, contents: Iterable[str]
) -> list[Topics]:
    """Returns the partitions that were sent any, once the broker has confirmed them all."""
    by_partition: dict[int, list[str]] = {}
    for content in contents:
        by_partition.setdefault(partition_of(content, partitions), []).append(content)
    outbox, run = asker.link.outbox, secrets.token_urlsafe(6)
    used = [Topics(prefix, partition, partitions) for partition in sorted(by_partition)]
    for topics in used:
        batch, own = EventBatch(), by_partition[topics.partition]
        for number, content in enumerate(own, 1):
            event = request_event(content, PURGE, NO_TIME, f"{run}{number:x}", 0)
            if batch.add(event, content) or number == len(own):
                outbox.put(Outgoing(topics.requests, batch.take()))
                await outbox.drain(_MAX_QUEUED_BYTES)
    await outbox.drain()
    if outbox.oversized:
        raise UserError(f"{outbox.oversized} purges were over the broker's packet limit")
    return used


async def positions_behind(
    asker: Asker, partitions: Sequence[Topics], seconds: float
) -> dict[int, Position | None]:
    """Where each stream stands once all sent so far is planned; None if its daemon is silent."""
    answers = await asyncio.gather(*(asker.mark(t, seconds, in_turn=True) for t in partitions))
    return {
        topics.partition: answer.reply.position if answer else None
        for topics, answer in zip(partitions, answers, strict=True)
    }
