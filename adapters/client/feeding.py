"""Requests onto the broker as they happen, until a signal or their source ends it."""

import asyncio
import math
from collections.abc import Callable, Iterable

from adapters.basics.errors import UserError
from adapters.client.producer import TimedRequest, connected_producer
from adapters.mqtt.broker import Broker
from adapters.protocol.status import PlannerStatus
from adapters.runtime.tasks import beside, stop_on_signals, wait_until

_POLL_SECONDS = 0.05


async def feed_requests(
    poll: Callable[[], Iterable[TimedRequest] | None],
    has_ended: Callable[[], bool],
    broker: Broker,
    prefix: str,
    planner: PlannerStatus,
    batch: int,
    patience_seconds: float,
) -> int:
    """Says in how many messages. `poll` gives None while there is nothing new.

    An absent broker is waited for without end, while the requests wait where they are. After a
    signal it has `patience_seconds` to confirm those that were already taken.
    """
    stop = stop_on_signals()

    async def give_up_after_signal() -> None:
        await stop.wait()
        await asyncio.sleep(patience_seconds)
        raise UserError("stopped before the broker confirmed the last requests")

    async with (
        beside(give_up_after_signal()),
        connected_producer(broker, prefix, planner, batch, math.inf) as producer,
    ):
        while not (stop.is_set() or has_ended()):
            if (requests := poll()) is None:
                await wait_until(stop, _POLL_SECONDS)
            else:
                await producer.play(requests, math.inf)
                await asyncio.sleep(0)
    return producer.messages
