"""Asking a broker what its daemon plans for, so that other commands need not be told again."""

import asyncio
import secrets
from contextlib import suppress
from typing import NamedTuple

import orjson

from adapters.basics.errors import UserError
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Message, Session
from adapters.mqtt.link import Link
from adapters.protocol.topics import Topics
from adapters.runtime.tasks import beside, wait_until
from planner import Line


class Planner(NamedTuple):
    line: Line
    tick_us: int
    event_clock: bool
    partitions: int


async def discover(
    broker: Broker,
    prefix: str,
    partitions: int | None,
    patience_seconds: float,
    status_seconds: float | None,
) -> Planner | None:
    """What a daemon says, if any is online within `status_seconds` of connecting.

    `partitions` is what the user gave, which has to fit what the broker shows.
    """
    found: list[Planner] = []
    online = asyncio.Event()
    first_topic, seen_topics = Topics(prefix).status, set()

    def on_status(message: Message) -> None:
        message.connection.acknowledge(message)
        seen_topics.add(message.topic)
        with suppress(ValueError, TypeError, KeyError):
            status = orjson.loads(message.payload)
            line = Line(status["lengths"], status["hop_cost"], status["names"])
            event_clock = status["clock"] == "event"
            found.append(Planner(line, status["tick_us"], event_clock, status["partitions"]))
            online.set()

    session = Session(f"dline-discover-{secrets.token_hex(4)}")
    link = Link(broker, session, [f"{prefix}/status/+"], on_status, patience_seconds)
    async with beside(link.run()):
        await link.up.wait()
        await wait_until(online, status_seconds)
    if not found:
        if partitions is None and seen_topics - {first_topic}:
            raise UserError("there are several partitions, but none is online: give --partitions")
        return None
    if partitions not in (None, found[0].partitions):
        raise UserError(f"--partitions is {partitions}, but the daemon's is {found[0].partitions}")
    return found[0]
