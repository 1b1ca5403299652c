"""The agent's side of the broker: reports and status out; plans and its parent's status in."""

import logging
import math
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import orjson

from adapters.agent.checkpoint import Checkpoint
from adapters.agent.place import Place, find_place
from adapters.agent.plan import NodePlan
from adapters.agent.settings import Settings
from adapters.basics.durations import SECOND_US, wall_clock_us
from adapters.client.links import link_for
from adapters.client.statuses import Statuses
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection, Message
from adapters.mqtt.outbox import Outgoing
from adapters.protocol.agents import OFFLINE, AgentStatus, Purged, agent_topic, read_agent_status
from adapters.protocol.batching import EventBatch
from adapters.protocol.events import clock_event
from adapters.protocol.status import PlannerStatus, read_planner, read_status
from adapters.protocol.topics import Topics, partition_of
from adapters.runtime.logs import Throttle, log
from adapters.runtime.tasks import together

MAX_QUEUED_BYTES = 4 * 1024 * 1024
_CLOCK_SECONDS = 0.1


class Messenger:
    def __init__(self, settings: Settings, broker: Broker, checkpoint: Checkpoint) -> None:
        #: As it last described itself, though it may be away.
        self.planner: PlannerStatus | None = None
        self.plans: list[NodePlan] = []
        self.place: Place | None = None
        #: By partition, why this cache is not part of the line that its daemon has.
        self._mismatches: dict[int, str] = {}
        #: By partition, this node's number there. They differ while a change reaches each in turn.
        self._numbers: list[int] = []
        self._settings, self._checkpoint = settings, checkpoint
        self._statuses = Statuses(settings.prefix)
        self._topics: list[Topics] = []
        self._routes: dict[str, Callable[[bytes], None]] = {}
        self._has_asked: set[int] = set()
        self._upstream: dict[int, Purged] = {}
        self._status_is_queued = False
        self._clock_told_at = 0.0
        self._throttle = Throttle(60)
        self._parent_topic: str | None = None
        self.link = link_for("agent", broker, (), self._on_message, will=self._will)
        self.link.on_up = self._on_up

    async def run(self) -> None:
        async with together(self.link.run(), self._statuses.gather(self.link, None, every=False)):
            pass

    @property
    def mismatch(self) -> str | None:
        return next(iter(self._mismatches.values()), None)

    @property
    def name(self) -> str:
        """In the agent's status."""
        return self.place.name if self.place and self._settings.is_unnamed else self._settings.name

    @property
    def is_full(self) -> bool:
        return self.link.outbox.bytes >= MAX_QUEUED_BYTES

    @property
    def hop_seconds(self) -> float:
        """How long a copy can be kept for the price of fetching it over one hop."""
        planner = self.planner
        return planner.line.hop_cost * planner.tick_us / SECOND_US if planner else 0.0

    def plan_of(self, content: str) -> NodePlan | None:
        count = len(self.plans)
        return self.plans[partition_of(content, count) if count > 1 else 0] if count else None

    def reachable(self) -> list[NodePlan]:
        """The plans whose daemon is online."""
        if not self.link.up.is_set() or self.mismatch:
            return []
        return [plan for number, plan in enumerate(self.plans) if number in self._statuses.online]

    def current(self) -> list[NodePlan]:
        """The plans that can be acted on."""
        return [plan for plan in self.reachable() if plan.is_current]

    def poll(self) -> None:
        if self.is_full:
            return
        now = time.monotonic()
        tells_time = now - self._clock_told_at >= _CLOCK_SECONDS
        for plan in self.reachable():
            number = self.plans.index(plan)
            if number not in self._has_asked:
                self._has_asked.add(number)
                plan.follower.catch_up()
            if tells_time and self.planner and self.planner.event_clock:
                self._clock_told_at = now
                self._put(self._topics[number].requests, clock_event(wall_clock_us()))
            plan.poll()

    def report(self, events: Iterable[dict[str, Any]], on_confirm: Callable[[], None]) -> bool:
        """Send requests to their partitions. Returns whether there were any."""
        count, messages = len(self._topics), []
        batches = [EventBatch() for _ in self._topics]
        for event in events:
            number = partition_of(event["content"], count) if count > 1 else 0
            if batches[number].add(event, event["content"] + event.get("tags", "")):
                messages.append((number, batches[number].take()))
        messages += [(number, batch.take()) for number, batch in enumerate(batches) if batch]
        for index, (number, payload) in enumerate(messages, 1):
            outgoing = Outgoing(self._topics[number].requests, payload)
            outgoing.on_confirm = on_confirm if index == len(messages) else None
            self.link.outbox.put(outgoing)
        return bool(messages)

    def send_purge(self, content: str) -> None:
        self._put(
            self._topics[partition_of(content, len(self._topics))].requests, {"purge": content}
        )

    def tell_room(self, size: int) -> None:
        if self.place and self.place.line.disks:
            for topics in self._topics:
                self._put(topics.requests, {"room": size, "node": self.place.in_events})

    @property
    def can_publish_status(self) -> bool:
        return self.link.up.is_set() and not self._status_is_queued

    def publish_status(self, status: AgentStatus) -> None:
        self._status_is_queued = True
        sent = partial(setattr, self, "_status_is_queued", False)
        self.link.outbox.put(Outgoing(self._status_topic, status.encode(), True, False, sent))

    @property
    def _status_topic(self) -> str:
        number = self.place.number if self.place else self._settings.node
        return agent_topic(self._settings.prefix, number)

    @property
    def _will(self) -> tuple[str, bytes]:
        return self._status_topic, AgentStatus(OFFLINE, self.name, {}).encode()

    def _put(self, topic: str, event: dict[str, Any]) -> None:
        if not self.is_full:
            self.link.outbox.put(Outgoing(topic, orjson.dumps(event)))

    def _ask(self, topics: Topics, query: dict[str, Any]) -> None:
        # On the request topic, a mark is answered after the reports before it.
        self._put(topics.requests if "mark" in query else topics.sync, query)

    def _on_up(self, connection: Connection) -> None:
        # Commands may have been missed meanwhile, which a mark shows.
        for number in self._has_asked:
            self.plans[number].follower.mark()

    def _on_message(self, message: Message) -> None:
        message.connection.acknowledge(message)
        if route := self._routes.get(message.topic):
            route(message.payload)
        elif message.topic == self._parent_topic:
            self._on_parent(message.payload)
        elif self._statuses.take(message):
            status = read_status(message.payload)
            partition = message.topic.rpartition("/")[2]
            if (planner := read_planner(status)) and partition.isdecimal():
                self._join(planner, int(partition))
            for topics, plan in zip(self._topics, self.plans, strict=True):
                if message.topic == topics.status:
                    plan.follower.on_status(status)

    def _on_parent(self, payload: bytes) -> None:
        status, place = read_agent_status(payload), self.place
        # What an agent has confirmed stays true when it leaves.
        if status and place and status.is_from(place.line, place.parent):
            self._upstream.update(status.purged)
            for number, plan in enumerate(self.plans):
                plan.purges.upstream = self._upstream.get(number)

    def _join(self, planner: PlannerStatus, partition: int) -> None:
        others = self._mismatches.items()
        self._mismatches = {n: why for n, why in others if partition != n < planner.partitions}
        try:
            place = find_place(self._settings, planner.line, self.place)
        except LookupError as mismatch:
            self._mismatches[partition] = str(mismatch)
            self._throttle.log("mismatch", str(mismatch), logging.ERROR)
            return
        self.planner = planner
        self._move_to(place)
        if planner.partitions != len(self.plans):
            self._follow(planner.partitions, place.number)
            log.info("joined the line as node %d of %d", place.number, planner.line.nodes)
        for number, plan in enumerate(self.plans):
            plan.tick_seconds = planner.tick_us / SECOND_US
            plan.fetch_seconds = (
                self.hop_seconds * place.link_length if place.line.rent else math.inf
            )
            plan.purges.has_parent = place.parent != 0
            plan.purges.upstream = self._upstream.get(number)
            plan.follower.name = None if place.in_events == place.number else place.name
        if partition < len(self.plans):
            self._renumber(partition, place.number)

    def _move_to(self, place: Place) -> None:
        if self.place and self.place.parent_name != place.parent_name:
            self._upstream.clear()
        self.place = place
        self.link.change_will(self._will)
        self._parent_topic = (
            agent_topic(self._settings.prefix, place.parent) if place.parent else None
        )
        if self._parent_topic:
            self.link.subscribe(self._parent_topic)

    def _follow(self, partitions: int, node: int) -> None:
        self._topics = [Topics(self._settings.prefix, i, partitions) for i in range(partitions)]
        self.plans, self._has_asked, self._routes = [], set(), {}
        self._numbers = [node] * partitions
        for topics in self._topics:
            plan = NodePlan(
                node,
                self._checkpoint.holdings,
                partial(_is_in, topics),
                partial(self._ask, topics),
                time.monotonic,
                self._checkpoint.purged(topics.partition),
            )
            self.plans.append(plan)
            self._routes[topics.commands] = partial(self._on_commands, topics.partition)
            self._routes[topics.copies(node)] = plan.follower.on_reply
            for topic in (topics.status, topics.commands, topics.copies(node)):
                self.link.subscribe(topic)

    def _renumber(self, partition: int, node: int) -> None:
        """The stream says so too, but a cache that has missed that would follow another's plan."""
        topics, follower = self._topics[partition], self.plans[partition].follower
        if node == self._numbers[partition] and follower.node:
            return
        log.info("this is now node %d in partition %d", node, partition)
        del self._routes[topics.copies(self._numbers[partition])]
        self._numbers[partition] = follower.node = node
        self._routes[topics.copies(node)] = follower.on_reply
        self.link.subscribe(topics.copies(node))
        if partition in self._has_asked:
            follower.catch_up()

    def _on_commands(self, partition: int, payload: bytes) -> None:
        # Until it is told to catch up, a follower takes the caches to be empty.
        if partition in self._has_asked:
            self.plans[partition].follower.on_commands(payload)


def _is_in(topics: Topics, content: str) -> bool:
    return partition_of(content, topics.partitions) == topics.partition
