"""Requests onto the broker: paced, batched, routed by partition, each with an id."""

import asyncio
import math
import secrets
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager
from typing import Any

from adapters.basics.durations import SECOND_US, wall_clock_us
from adapters.basics.errors import UserError
from adapters.client.links import link_for
from adapters.money.rounding import roughly
from adapters.mqtt.broker import Broker
from adapters.mqtt.outbox import Outbox, Outgoing
from adapters.protocol.batching import EventBatch
from adapters.protocol.events import clock_event, request_event
from adapters.protocol.limits import SAFE_STEP_US
from adapters.protocol.status import PlannerStatus
from adapters.protocol.topics import Topics, partition_of
from adapters.runtime.logs import log
from adapters.runtime.tasks import beside

_MAX_QUEUED_BYTES = 1024 * 1024
#: While nothing is due, the event clock is told the time this often.
_HEARTBEAT_SECONDS = 1.0
_PACING_SECONDS = 0.005

#: On the wall clock, traffic this far ahead of its own pace gets a warning.
_SQUEEZED_US = 60 * SECOND_US

#: Microseconds, content, node (0 for a purge) and size (0 for none).
TimedRequest = tuple[int, str, int, int]


async def publish_requests(
    requests: Iterable[TimedRequest],
    broker: Broker,
    prefix: str,
    planner: PlannerStatus,
    speed: float,
    batch: int,
    patience_seconds: float,
) -> int:
    """Send `requests`, wait until the broker has confirmed them, and say in how many messages."""
    async with connected_producer(broker, prefix, planner, batch, patience_seconds) as producer:
        await producer.play(requests, speed)
    return producer.messages


@asynccontextmanager
async def connected_producer(
    broker: Broker, prefix: str, planner: PlannerStatus, batch: int, patience_seconds: float
) -> AsyncIterator["Producer"]:
    """At the end of the block, waits until the broker has confirmed all that was sent."""
    link = link_for("publish", broker, patience_seconds=patience_seconds)
    producer = Producer(link.outbox, prefix, planner, batch)
    if planner.event_clock:
        producer.assume_clocks_at([0] * planner.partitions)
    async with beside(link.run()):
        await link.up.wait()
        yield producer
        await link.outbox.drain()
    if link.outbox.oversized:
        raise UserError(f"{link.outbox.oversized} events were over the broker's packet limit")


class Producer:
    def __init__(self, outbox: Outbox, prefix: str, planner: PlannerStatus, batch: int) -> None:
        partitions = planner.partitions
        #: Purges count too.
        self.requests = 0
        self.messages = 0
        #: The time of the latest event.
        self.time_us: int | None = None
        #: Called with each request before it is sent, and with its partition.
        self.on_request: Callable[[TimedRequest, int], None] = lambda request, partition: None
        #: Awaited after each full batch, to hold the producer back.
        self.throttle: Callable[[], Awaitable[None]] = lambda: asyncio.sleep(0)
        #: Whether to vouch for times in the future too, which in a log are more likely mistakes.
        self.trusts_future = False
        #: Whether to warn, once, when a daemon on the wall clock gets traffic ahead of its pace.
        self.minds_pace = not planner.event_clock
        self._began: tuple[float, int] | None = None
        self._outbox = outbox
        self._names = planner.line.names if planner.is_asked_by_name else None
        self._topics = [Topics(prefix, i, partitions).requests for i in range(partitions)]
        self._batches = [EventBatch(batch) for _ in self._topics]
        self._told_us: list[int | None] = [None] * partitions
        self._id_prefix = secrets.token_urlsafe(6)

    async def play(self, requests: Iterable[TimedRequest], speed: float) -> None:
        """Send `requests` at `speed` times their own pace, which may be infinite."""
        origin: tuple[float, int] | None = None
        for request in requests:
            self._began = self._began or (time.monotonic(), request[0])
            if speed < math.inf:
                origin = origin or (time.monotonic(), request[0])
                await self._wait_for(request[0], origin, speed)
            if self._add(request):
                await self._outbox.drain(_MAX_QUEUED_BYTES)
                await self.throttle()
                self._check_pace()
        self.flush()
        self._check_pace()
        await self._outbox.drain(_MAX_QUEUED_BYTES)

    def assume_clocks_at(self, times_us: list[int]) -> None:
        """Say how far each partition's event clock has come, at least."""
        self._told_us = list(times_us)

    def send(self, partition: int, event: dict[str, Any]) -> None:
        """Send one event now, after all requests so far."""
        self._batches[partition].add(event)
        self._flush(partition)

    def flush(self) -> None:
        """Send what is waiting, and bring every partition's event clock up to date."""
        for partition in range(len(self._topics)):
            if self.time_us is not None and self._told_us[partition] != self.time_us:
                self._tell_time(partition, self.time_us)
                self._batches[partition].add(clock_event(self.time_us))
            self._flush(partition)

    async def _wait_for(self, time_us: int, origin: tuple[float, int], speed: float) -> None:
        started, first_us = origin
        due = started + (time_us - first_us) / SECOND_US / speed
        while (wait := due - time.monotonic()) > 0:
            self.flush()
            await asyncio.sleep(min(max(wait, _PACING_SECONDS), _HEARTBEAT_SECONDS))
            if wait > _HEARTBEAT_SECONDS:
                elapsed_us = int((time.monotonic() - started) * speed * SECOND_US)
                self.time_us = min(time_us, first_us + elapsed_us)

    def _check_pace(self) -> None:
        if self.minds_pace and self._began and self.time_us is not None:
            took_us = int((time.monotonic() - self._began[0]) * SECOND_US)
            covered_us = self.time_us - self._began[1]
            if covered_us > 2 * took_us + _SQUEEZED_US:
                self.minds_pace = False
                log.warning(
                    "a daemon on the wall clock bills by the time of arrival, and gets %s of "
                    "traffic in %.0f s, so its bill will mean nothing: give --speed 1, or run the "
                    "daemon with --clock event",
                    roughly(covered_us),
                    max(1, took_us / SECOND_US),
                )

    def _add(self, request: TimedRequest) -> bool:
        """Queue a request. Returns whether that filled a batch."""
        time_us, content, node, size = request
        partition = partition_of(content, len(self._topics))
        self.on_request(request, partition)
        self._tell_time(partition, time_us)
        self.time_us = time_us
        event_id = f"{self._id_prefix}{self.requests:x}"
        self.requests += 1
        asker = self._names[node - 1] if self._names and node else node
        event = request_event(content, asker, time_us, event_id, size)
        if not self._batches[partition].add(event, content):
            return False
        self._flush(partition)
        return True

    def _tell_time(self, partition: int, time_us: int) -> None:
        """Note that an event at this time comes next, and vouch for it if it follows a long gap.

        The daemon believes a jump when a second event bears it out.
        """
        told_us, self._told_us[partition] = self._told_us[partition], time_us
        jumps = told_us is not None and time_us - told_us > SAFE_STEP_US
        if jumps and (self.trusts_future or time_us <= wall_clock_us() + SAFE_STEP_US):
            self._batches[partition].add(clock_event(time_us))

    def _flush(self, partition: int) -> None:
        if batch := self._batches[partition]:
            self._outbox.put(Outgoing(self._topics[partition], batch.take()))
            self.messages += 1
