"""Asking a broker what its daemon plans for, so that other commands need not be told again."""

from contextlib import suppress
from typing import NamedTuple

import orjson

from adapters.basics.errors import UserError
from adapters.client.links import link_for
from adapters.client.statuses import Statuses
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Message
from adapters.protocol.topics import Topics
from adapters.runtime.tasks import beside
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
    statuses = await _gather(broker, prefix, partitions, patience_seconds, status_seconds, False)
    found: list[Planner] = []
    for partition in statuses.online:
        with suppress(ValueError, TypeError, KeyError):
            status = orjson.loads(statuses.payloads[partition])
            line = Line(status["lengths"], status["hop_cost"], status["names"])
            event_clock = status["clock"] == "event"
            found.append(Planner(line, status["tick_us"], event_clock, status["partitions"]))
    if not found:
        if partitions is None and statuses.payloads.keys() - {0}:
            raise UserError("there are several partitions, but none is online: give --partitions")
        return None
    if partitions not in (None, found[0].partitions):
        raise UserError(f"--partitions is {partitions}, but the daemon's is {found[0].partitions}")
    return found[0]


async def all_statuses(
    broker: Broker,
    prefix: str,
    partitions: int | None,
    patience_seconds: float,
    status_seconds: float = 0.5,
) -> dict[int, bytes | None]:
    """Each partition's status as it was published, or None if the broker has none for it."""
    statuses = await _gather(broker, prefix, partitions, patience_seconds, status_seconds, True)
    seen = max(statuses.payloads, default=0) + 1
    count = max(statuses.online.values(), default=partitions or seen)
    return {partition: statuses.payloads.get(partition) for partition in range(count)}


async def _gather(
    broker: Broker,
    prefix: str,
    partitions: int | None,
    patience_seconds: float,
    status_seconds: float | None,
    every: bool,
) -> Statuses:
    statuses = Statuses(Topics(prefix, 0, partitions or 1).prefix)

    def on_message(message: Message) -> None:
        message.connection.acknowledge(message)
        statuses.take(message)

    link = link_for("discover", broker, (), on_message, patience_seconds)
    async with beside(link.run()):
        await statuses.gather(link, status_seconds, partitions, every=every)
    return statuses
