"""The daemon's status message, and what other daemons' status messages mean for it.

Two daemons on one partition have one client id, and would throw each other off the broker for
ever. So a newcomer that finds the status online asks whether anyone is there before it takes the
session, and of two that are online anyway, the younger one leaves.
"""

import asyncio
import secrets
import time
from collections.abc import Callable
from typing import Any

from adapters.basics.errors import UserError
from adapters.client.statuses import REPEAT_SECONDS
from adapters.mqtt.connection import Message
from adapters.mqtt.link import Link
from adapters.mqtt.outbox import Outgoing
from adapters.protocol.status import (
    OFFLINE,
    CleanStop,
    online_status,
    read_status,
    starting_status,
)
from adapters.protocol.topics import Topics
from adapters.runtime.logs import log
from adapters.runtime.tasks import wait_until

_RETAINED_SECONDS = 0.1
_ANSWER_SECONDS = 1.5


class Presence:
    def __init__(self, topics: Topics, intake: Link) -> None:
        """`intake` is the connection that holds the session and the will."""
        #: Is given any status that the broker kept from another daemon.
        self.on_predecessor: Callable[[dict[str, Any]], None] = lambda status: None
        self._topics = topics
        self._intake = intake
        # Sorts by age.
        self._instance = f"{time.time_ns():020}-{secrets.token_hex(4)}"
        self._online = online_status(self._instance, {})
        self._claimed = False
        self._announced = False
        self._left_online = asyncio.Event()
        self._outranked = asyncio.Event()

    async def claim(self, output: Link) -> None:
        """Give a running daemon the time to speak up. `output` must be subscribed to the status."""
        if _retains_nothing(output) or await wait_until(self._left_online, _RETAINED_SECONDS):
            knock = starting_status(self._instance)
            output.outbox.put(Outgoing(self._topics.status, knock, essential=False))
            await asyncio.sleep(_ANSWER_SECONDS)
        self._claimed = True

    async def watch(self) -> None:
        """Fail if another daemon goes first. Meanwhile, stand in for a retained status."""
        while not await wait_until(self._outranked, REPEAT_SECONDS):
            if self._announced and self._intake.up.is_set() and _retains_nothing(self._intake):
                self.announce()
        topics = self._topics
        raise UserError(
            f"another daemon is already serving {topics.requests} with the client id "
            f"{self._intake.client_id}: stop it, or choose another --prefix or --partition"
        )

    def announce(self) -> None:
        self._announced = True
        self._publish(self._online)

    def update(self, fields: dict[str, object]) -> None:
        """Replace the fields of the online status, and publish it again if they differ."""
        online, self._online = self._online, online_status(self._instance, fields)
        if self._announced and online != self._online:
            self.announce()

    def withdraw(self, stop: CleanStop | None) -> None:
        self._claimed = self._announced = False
        self._publish(stop.status() if stop else OFFLINE)

    def on_status(self, message: Message) -> None:
        message.connection.acknowledge(message)
        status = read_status(message.payload)
        state, instance = status.get("state"), status.get("instance")
        if state == "offline" and self._announced and not message.retained:
            self.announce()  # The will of a lost connection, or of a daemon that gave way.
        if message.retained and instance != self._instance:
            self.on_predecessor(status)
        if not isinstance(instance, str) or instance == self._instance:
            return
        if message.retained:
            self._left_online.set()
        elif state == "online" and (not self._claimed or instance < self._instance):
            self._outranked.set()
        elif self._claimed:
            log.warning("another daemon wants the client id %s", self._intake.client_id)
            self.announce()

    def _publish(self, payload: bytes) -> None:
        if not (outbox := self._intake.outbox).full:
            outbox.put(Outgoing(self._topics.status, payload, retain=True, essential=False))


def _retains_nothing(link: Link) -> bool:
    return link.terms is not None and not link.terms.retains
