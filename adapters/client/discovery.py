"""Asking a broker what its daemon plans for, so that other commands need not be told again."""

from adapters.basics.errors import UserError
from adapters.client.links import link_for
from adapters.client.statuses import Statuses
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Message
from adapters.protocol.status import PlannerStatus, read_planner
from adapters.protocol.topics import Topics
from adapters.runtime.tasks import beside


async def discover(
    broker: Broker,
    prefix: str,
    partitions: int | None,
    patience_seconds: float,
    status_seconds: float | None,
) -> PlannerStatus | None:
    """What a daemon says, if any is online within `status_seconds` of connecting.

    `partitions` is what the user gave, which has to fit what the broker shows.
    """
    statuses = await _gather(broker, prefix, partitions, patience_seconds, status_seconds, False)
    found = [planner for status in statuses.online.values() if (planner := read_planner(status))]
    if not found and any("omitted" in status for status in statuses.online.values()):
        raise UserError(
            "the daemon's line does not fit in a status: raise the broker's packet size"
        )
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
    count = statuses.partitions or partitions or seen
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
