"""`dline simulate`: an MQTT client that sends traffic, plays the caches and audits the planner."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager
from functools import partial
from itertools import takewhile
from typing import Any

from adapters.basics.durations import SECOND_US, wall_clock_us
from adapters.basics.errors import UserError
from adapters.client.producer import DEFAULT_BATCH, Producer, TimedRequest
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Message, Session
from adapters.mqtt.link import MIN_OUTAGE_SECONDS, Link
from adapters.protocol.status import Planner
from adapters.protocol.topics import Topics
from adapters.runtime.logs import log
from adapters.runtime.tasks import beside, unless_stopped, wait_until
from adapters.simulator.caches import Caches
from adapters.simulator.findings import Findings
from adapters.simulator.follower import Follower
from adapters.simulator.traffic import Traffic

_SESSION_EXPIRY_SECONDS = 3_600
_MARK_SECONDS = 0.25
#: Requests that may be unjudged at once. Running further ahead would only fill the broker's queues.
_WINDOW = 10_000
_MARK_EVERY_REQUESTS = 2_000


class Simulation:
    """Use `connected`, and within it `play` and then `settle`."""

    def __init__(
        self, broker: Broker, prefix: str, planner: Planner, patience_seconds: float
    ) -> None:
        self.planner = planner
        self.findings = Findings()
        self.followers: list[Follower] = []
        self._patience_seconds = patience_seconds
        self._routes: dict[str, Callable[[bytes], None]] = {}
        self._heard = asyncio.Event()
        self._silent = asyncio.Event()
        self._marked_at_request = 0
        session = Session(f"dline-simulate-{secrets.token_hex(4)}", _SESSION_EXPIRY_SECONDS)
        subscriptions = [f"{prefix}/commands/+", f"{prefix}/replies/+"]
        self._link = Link(broker, session, subscriptions, self._on_message, patience_seconds)
        self._producer = Producer(self._link.outbox, prefix, planner.partitions, DEFAULT_BATCH)
        self._producer.on_request = self._on_request
        self._producer.trusts_future = True
        self._producer.throttle = self._throttle
        line = planner.line
        for partition in range(planner.partitions):
            caches = Caches(line.lengths, line.hop_cost, planner.event_clock, self.findings)
            follower = Follower(caches, self.findings, partial(self._producer.send, partition))
            topics = Topics(prefix, partition, planner.partitions)
            self._routes[topics.commands] = follower.on_commands
            self._routes[topics.replies] = follower.on_reply
            self.followers.append(follower)

    @property
    def requests(self) -> int:
        return self._producer.requests

    @property
    def cost(self) -> dict[str, int]:
        storage = sum(follower.caches.storage for follower in self.followers)
        transfer = sum(follower.caches.transfer for follower in self.followers)
        return {"storage": storage, "transfer": transfer, "total": storage + transfer}

    def summary(self) -> dict[str, Any]:
        return {
            "requests": self.requests,
            "violations": self.findings.total,
            "cost": self.cost,
            "resyncs": self.findings.resyncs,
            "unaudited": self.findings.unaudited,
        }

    @asynccontextmanager
    async def connected(self, *, sync: bool = True) -> AsyncIterator[None]:
        """Start from the planner's placement, or without `sync` from empty caches."""
        try:
            async with beside(self._link.run(), self._keep_asking()):
                await self._link.up.wait()
                if sync:
                    await self._sync()
                yield
        finally:
            if self._link.connections:
                await self._link.end_session()

    async def play(self, requests: Iterable[TimedRequest], speed: float) -> None:
        """Send the requests, or as many as there is a planner for."""
        await unless_stopped(self._producer.play(requests, speed), self._silent)

    async def play_traffic(self, traffic: Traffic, duration_us: int, speed: float) -> None:
        """Play made-up traffic, from now or from where the planner's clock is. 0 is for ever."""
        requests = traffic.requests(self.planner.line.nodes)
        if duration_us:
            requests = takewhile(lambda request: request[0] < duration_us, requests)
        # Starting on a tick's edge gives a seed the same bill every time on the event clock.
        tick_us = self.planner.tick_us
        ticks = [wall_clock_us() // tick_us, *(f.caches.tick for f in self.followers)]
        start_us = max(ticks) * tick_us
        ends = time.monotonic() + duration_us / SECOND_US / speed
        await self.play(((start_us + at, content, node) for at, content, node in requests), speed)
        await wait_until(self._silent, ends - time.monotonic())

    async def settle(self) -> None:
        """Wait for the verdict on every request, and bring the bill up to the planner's tick."""
        self._producer.flush()
        self._mark()
        asked = {follower: follower.asked for follower in self.followers}
        if not await self._wait_for(lambda follower: follower.answered >= asked[follower]):
            log.warning("the planner has stopped answering")
        for follower in self.followers:
            # A planner that has gone silent has had its chance.
            follower.caches.audit.settle(follower.caches.audit.sent, follower.caches.tick)

    async def _sync(self) -> None:
        for follower in self.followers:
            follower.sync()
        if not await self._wait_for(lambda follower: follower.in_step):
            silent = next(i for i, follower in enumerate(self.followers) if not follower.in_step)
            raise UserError(
                f"the daemon of partition {silent} did not answer in time: is it running, and "
                "does the broker's ACL let requests and replies through?"
            )
        clocks = [follower.caches.tick * self.planner.tick_us for follower in self.followers]
        self._producer.assume_clocks_at(clocks)

    def _on_message(self, message: Message) -> None:
        if route := self._routes.get(message.topic):
            route(message.payload)
        message.connection.acknowledge(message)
        self._heard.set()

    def _on_request(self, request: TimedRequest, partition: int) -> None:
        time_us, content, node = request
        self.followers[partition].caches.audit.request(
            time_us // self.planner.tick_us, content, node
        )

    def _mark(self) -> None:
        self._marked_at_request = self.requests
        for follower in self.followers:
            follower.mark()

    async def _throttle(self) -> None:
        if self.requests - self._marked_at_request >= _MARK_EVERY_REQUESTS:
            self._mark()
        await asyncio.sleep(0)
        await self._wait_for(lambda f: f.caches.audit.sent - f.settled <= _WINDOW)

    async def _keep_asking(self) -> None:
        await self._link.up.wait()
        started = time.monotonic()
        while not self._silent.is_set():
            await asyncio.sleep(_MARK_SECONDS)
            for follower in self.followers:
                if self._link.up.is_set():
                    follower.keep_asking()
                # A planner that has answered before is more likely restarting than absent.
                limit = max(self._patience_seconds, MIN_OUTAGE_SECONDS if follower.epoch else 0)
                if time.monotonic() - max(started, follower.last_heard) > limit:
                    self._silent.set()

    async def _wait_for(self, done: Callable[[Follower], bool]) -> bool:
        """Whether all followers got there before one of them heard nothing for too long."""
        while not all(map(done, self.followers)):
            if self._silent.is_set():
                return False
            self._heard.clear()
            await wait_until(self._heard, _MARK_SECONDS)
        return True
