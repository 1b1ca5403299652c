"""Watching the agents' statuses, until they all say what is waited for."""

import asyncio
import time
from collections.abc import Callable, Mapping

from adapters.mqtt.connection import Message
from adapters.mqtt.link import Link
from adapters.protocol.agents import (
    OFFLINE,
    WATCHING,
    AgentStatus,
    Purged,
    agent_topic,
    read_agent_status,
)
from adapters.runtime.tasks import wait_until
from planner.line import Line


class Agents:
    """Hand the link's messages to `take`."""

    def __init__(self, link: Link, prefix: str, line: Line) -> None:
        self._line = line
        self._nodes = {agent_topic(prefix, node): node for node in range(1, line.nodes + 1)}
        self.statuses: dict[int, AgentStatus | None] = dict.fromkeys(self._nodes.values())
        self._news = asyncio.Event()
        for topic in self._nodes:
            link.subscribe(topic)

    def take(self, message: Message) -> None:
        if node := self._nodes.get(message.topic):
            status = read_agent_status(message.payload)
            if status is None or status.is_from(self._line, node):
                self.statuses[node] = status
                self._news.set()

    async def wait_for(
        self, is_done: Callable[[AgentStatus], bool], seconds: float
    ) -> dict[int, AgentStatus | None]:
        """The nodes that were not done in time, each with its last status if it has one."""
        deadline, waiting = time.monotonic() + seconds, set(self.statuses)
        while True:
            self._news.clear()
            waiting -= {n for n, status in self.statuses.items() if status and is_done(status)}
            if not waiting or not await wait_until(self._news, deadline - time.monotonic()):
                return {node: self.statuses[node] for node in sorted(waiting)}


def has_purged(wanted: Mapping[int, Purged], is_wide: bool, status: AgentStatus) -> bool:
    if is_wide and status.removed is None:
        return False
    return all(
        partition in status.purged
        and status.purged[partition].covers(purges.epoch, purges.start, purges.end)
        for partition, purges in wanted.items()
    )


def copies_removed(wanted: Mapping[int, Purged], status: AgentStatus | None) -> int | None:
    """Purges that others have sent at the same moment count too."""
    starts = {number: span.start for number, span in wanted.items() if span.start is not None}
    if status is None or status.removed is None or len(starts) < len(wanted):
        return None
    return sum(count for number, seq, count in status.removed if seq >= starts.get(number, seq + 1))


def why_unconfirmed(status: AgentStatus | None, is_wide: bool, waits_for_upstream: bool) -> str:
    if status is None:
        return "its agent has never been heard of"
    if status.state == OFFLINE:
        return "its agent is offline"
    if status.state == WATCHING:
        return "its agent only watches"
    if is_wide and status.removed is None:
        return "its agent is of a release that knows no wide purges"
    if status.problem:
        return status.problem
    if waits_for_upstream:
        return "waits for its parent"
    if any(purged.start is not None for purged in status.purged.values()):
        return "is replacing its copies, after purges were lost"
    return "has not answered"
