"""`dline simulate`: an MQTT client that sends traffic, plays the caches and audits the planner."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from functools import partial
from itertools import takewhile
from typing import Any, NamedTuple

from adapters.basics.durations import SECOND_US, wall_clock_us
from adapters.basics.errors import UserError
from adapters.client.links import link_for
from adapters.client.producer import Producer, TimedRequest
from adapters.client.statuses import Statuses
from adapters.money.prices import Money
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Message
from adapters.mqtt.link import MIN_OUTAGE_SECONDS
from adapters.protocol.batching import DEFAULT_BATCH
from adapters.protocol.follower import Follower
from adapters.protocol.status import PlannerStatus
from adapters.protocol.topics import Topics
from adapters.runtime.logs import log
from adapters.runtime.tasks import beside, unless_stopped, wait_until
from adapters.simulator.caches import Caches
from adapters.simulator.findings import Findings
from adapters.simulator.traffic import Traffic, made_up_size

_SESSION_EXPIRY_SECONDS = 3_600
_MARK_SECONDS = 0.25
#: Requests that may be unjudged at once. Running further ahead would only fill the broker's queues.
_WINDOW = 10_000
_MARK_EVERY_REQUESTS = 2_000


class Partition(NamedTuple):
    caches: Caches
    follower: Follower

    def mark(self) -> int:
        number = self.follower.mark()
        self.caches.note_mark(number)
        return number


class Simulation:
    """Use `connected`, and within it `play` and then `settle`."""

    def __init__(
        self, broker: Broker, prefix: str, planner: PlannerStatus, patience_seconds: float
    ) -> None:
        self.planner = planner
        self.findings = Findings()
        self.partitions: list[Partition] = []
        self.requests = 0
        self.requested_bytes = 0
        self.unsized_requests = 0
        self._made_up_sizes = False
        self._patience_seconds = patience_seconds
        self._routes: dict[str, Callable[[bytes], None]] = {}
        self._statuses = Statuses(prefix)
        self._heard = asyncio.Event()
        self._silent = asyncio.Event()
        self._marked_at_request = 0
        self._last_marks = [0] * planner.partitions
        self._link = link_for(
            "simulate",
            broker,
            on_message=self._on_message,
            patience_seconds=patience_seconds,
            expiry_seconds=_SESSION_EXPIRY_SECONDS,
        )
        self._producer = Producer(self._link.outbox, prefix, planner, DEFAULT_BATCH)
        self._producer.on_request = self._on_request
        self._producer.trusts_future = True
        self._producer.throttle = self._throttle
        for number in range(planner.partitions):
            caches = Caches(planner, self.findings)
            follower = Follower(caches, partial(self._producer.send, number), time.monotonic)
            topics = Topics(prefix, number, planner.partitions)
            self._routes[topics.commands] = follower.on_commands
            self._routes[topics.replies] = follower.on_reply
            self.partitions.append(Partition(caches, follower))
        for topic in self._routes:
            self._link.subscribe(topic)

    @property
    def cost(self) -> dict[str, int]:
        storage = sum(caches.bill.storage for caches, _ in self.partitions)
        transfer = sum(caches.bill.transfer_cost for caches, _ in self.partitions)
        return {"storage": storage, "transfer": transfer, "total": storage + transfer}

    @property
    def money(self) -> Money | None:
        bills = [caches.bill for caches, _ in self.partitions]
        if not any(bill.terms.prices or bill.money.total for bill in bills):
            return None
        return Money(*map(sum, zip(*(bill.money for bill in bills), strict=True)))

    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {
            "requests": self.requests,
            "violations": self.findings.total,
            "cost": self.cost,
            "resyncs": self.findings.resyncs,
            "unaudited": self.findings.unaudited,
        }
        if money := self.money:
            origin_bytes = sum(caches.bill.origin_bytes for caches, _ in self.partitions)
            summary |= {
                "money": money.as_dict(),
                "origin_bytes": origin_bytes,
                "byte_hit_ratio": max(0.0, 1 - origin_bytes / max(1, self.requested_bytes)),
                "made_up_sizes": self._made_up_sizes,
                "unsized_requests": self.unsized_requests,
            }
        return summary

    @asynccontextmanager
    async def connected(self, *, sync: bool = True) -> AsyncIterator[None]:
        """Start from the planner's placement, or without `sync` from empty caches."""
        try:
            async with beside(self._link.run(), self._keep_asking()):
                await self._link.up.wait()
                await self._link.subscribed()
                if sync:
                    await self._sync()
                yield
        finally:
            if self._link.connections:
                await self._link.end_session()

    async def await_daemon(self) -> None:
        """Return when a daemon is online."""
        await self._statuses.gather(self._link, None, self.planner.partitions, every=False)

    async def play(self, requests: Iterable[TimedRequest], speed: float) -> None:
        """Send the requests, or as many as there is a planner for."""
        # A node that has left the line asks for nothing any more.
        on_line = (row for row in requests if all(c.has_node(row[2]) for c, _ in self.partitions))
        await unless_stopped(self._producer.play(on_line, speed), self._silent)

    async def play_traffic(self, traffic: Traffic, duration_us: int, speed: float) -> None:
        """Play made-up traffic, from now or from where the planner's clock is. 0 is for ever."""
        requests = traffic.on(self.planner.line)
        if duration_us:
            requests = takewhile(lambda request: request[0] < duration_us, requests)
        # Starting on a tick's edge gives a seed the same bill every time on the event clock.
        tick_us, size = self.planner.tick_us, self.planner.default_size
        start_us = max(wall_clock_us() // tick_us * tick_us, *self._clocks_us())
        ends = time.monotonic() + duration_us / SECOND_US / speed
        self._made_up_sizes = not size
        rows = (
            (start_us + at, name, node, size or made_up_size(name)) for at, name, node in requests
        )
        await self.play(rows, speed)
        await wait_until(self._silent, ends - time.monotonic())

    async def settle(self) -> None:
        """Wait for the verdict on every request, and bring the bill up to the planner's tick."""
        self._producer.flush()
        self._mark()
        asked = dict(zip(self.partitions, self._last_marks, strict=True))
        if not await self._wait_for(lambda part: part.caches.reached_mark >= asked[part]):
            log.warning("the planner has stopped answering")
        for caches, _ in self.partitions:
            # A planner that has gone silent has had its chance.
            caches.audit.settle(caches.audit.sent, caches.tick)

    async def _sync(self) -> None:
        for _, follower in self.partitions:
            follower.catch_up()
        if not await self._wait_for(lambda partition: partition.follower.in_step):
            silent = [follower.in_step for _, follower in self.partitions].index(False)
            raise UserError(
                f"the daemon of partition {silent} did not answer in time: is it running, and "
                "does the broker's ACL let requests and replies through?"
            )
        self._producer.assume_clocks_at(self._clocks_us())

    def _clocks_us(self) -> list[int]:
        offset, tick_us = self.planner.clock_offset_ticks, self.planner.tick_us
        return [(caches.tick - offset) * tick_us for caches, _ in self.partitions]

    def _on_message(self, message: Message) -> None:
        if route := self._routes.get(message.topic):
            route(message.payload)
        else:
            self._statuses.take(message)
        message.connection.acknowledge(message)
        self._heard.set()

    def _on_request(self, request: TimedRequest, partition: int) -> None:
        time_us, content, node, size = request
        caches, planner = self.partitions[partition].caches, self.planner
        if node:
            self.requests += 1
            self.requested_bytes += size or planner.default_size
            self.unsized_requests += not size
            caches.sizes.ask(caches.audit.sent, content, size)
        caches.note_request(time_us // planner.tick_us + planner.clock_offset_ticks, content, node)

    def _mark(self) -> None:
        self._marked_at_request = self._producer.requests
        self._last_marks = [partition.mark() for partition in self.partitions]

    async def _throttle(self) -> None:
        if self._producer.requests - self._marked_at_request >= _MARK_EVERY_REQUESTS:
            self._mark()
        await asyncio.sleep(0)
        await self._wait_for(lambda part: part.caches.audit.sent - part.caches.settled <= _WINDOW)

    async def _keep_asking(self) -> None:
        await self._link.up.wait()
        started = time.monotonic()
        while not self._silent.is_set():
            await asyncio.sleep(_MARK_SECONDS)
            for number, partition in enumerate(self.partitions):
                caches, follower = partition
                if self._link.up.is_set():
                    follower.poll()
                    if caches.reached_mark >= self._last_marks[number]:
                        self._last_marks[number] = partition.mark()
                # A planner that has answered before is more likely restarting than absent.
                limit = max(self._patience_seconds, MIN_OUTAGE_SECONDS if follower.position else 0)
                if time.monotonic() - max(started, follower.last_heard) > limit:
                    self._silent.set()

    async def _wait_for(self, done: Callable[[Partition], bool]) -> bool:
        """Whether all partitions got there before one of them heard nothing for too long."""
        while not all(map(done, self.partitions)):
            if self._silent.is_set():
                return False
            self._heard.clear()
            await wait_until(self._heard, _MARK_SECONDS)
        return True
