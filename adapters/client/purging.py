"""Purges: reading them from a file, and sending them to their partitions."""

import asyncio
import re
import secrets
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from adapters.basics.errors import UserError
from adapters.basics.text import decoded
from adapters.client.asker import Asker
from adapters.mqtt.outbox import Outgoing
from adapters.protocol.batching import EventBatch
from adapters.protocol.commands import Position
from adapters.protocol.events import NO_TIME, Refusal, checked_content, checked_tag, request_event
from adapters.protocol.scopes import Scope
from adapters.protocol.topics import Topics, partition_of
from planner.commands import PURGE

_MAX_QUEUED_BYTES = 1024 * 1024
_DOUBTFUL_LINES = {
    re.compile(r"(#|;|// ).*|.*\s#.*"): "looks like a comment",
    re.compile(r"""["'\u201c\u2018].*["'\u201d\u2019],?"""): "is in quotation marks",
}


def checked(text: str, where: str, is_tag: bool = False) -> str:
    try:
        if "\0" in text:
            raise Refusal("malformed", "it is not text")
        return checked_tag("the tag", text) if is_tag else checked_content("the content", text)
    except Refusal as refusal:
        raise UserError(f"{where}: {refusal}; nothing was purged") from None


def read_contents(path: Path, warn: Callable[[str], None]) -> list[str]:
    """One content a line, without the spaces around it. A dash is standard input."""
    data = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
    try:
        text = decoded(data)
    except ValueError as error:
        raise UserError(f"{path}: {error}") from None
    stripped = (line.strip(" \t\ufeff") for line in text.split("\n"))
    lines = {number: line for number, line in enumerate(stripped, 1) if line}
    for pattern, doubt in _DOUBTFUL_LINES.items():
        if found := [number for number, line in lines.items() if pattern.fullmatch(line)]:
            more = f", like {len(found) - 1:,} more" if len(found) > 1 else ""
            warn(f"{path}, line {found[0]} {doubt}{more}, but is taken as a content")
    return [checked(line, f"{path}, line {number}") for number, line in lines.items()]


def by_partition(purges: Iterable[str | Scope], partitions: int) -> dict[int, list[str | Scope]]:
    shares: dict[int, list[str | Scope]] = {}
    for purge in purges:
        is_wide = isinstance(purge, Scope)
        for number in range(partitions) if is_wide else [partition_of(str(purge), partitions)]:
            shares.setdefault(number, []).append(purge)
    return dict(sorted(shares.items()))


async def send_purges(
    asker: Asker, prefix: str, partitions: int, purges: Iterable[str | Scope]
) -> list[Topics]:
    """Returns the partitions that were sent any, once the broker has confirmed them all."""
    outbox, run = asker.link.outbox, secrets.token_urlsafe(6)
    shares = by_partition(purges, partitions)
    used = [Topics(prefix, partition, partitions) for partition in shares]
    for topics in used:
        batch, own = EventBatch(), shares[topics.partition]
        for number, purge in enumerate(own, 1):
            if isinstance(purge, Scope):
                is_full = batch.add(purge.event(f"{run}{number:x}"), purge.text)
            else:
                is_full = batch.add(
                    request_event(purge, PURGE, NO_TIME, f"{run}{number:x}", 0), purge
                )
            if is_full or number == len(own):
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
