"""Collecting the daemons' status messages, also where a wildcard brings no retained one."""

import asyncio
import time
from functools import partial
from typing import Any

from adapters.basics.errors import UserError
from adapters.mqtt.connection import Message
from adapters.mqtt.failures import Refused
from adapters.mqtt.link import Link
from adapters.protocol.status import read_status
from adapters.protocol.topics import MAX_PARTITIONS
from adapters.runtime.tasks import wait_until

#: Where the broker retains nothing, a daemon repeats its status this often.
REPEAT_SECONDS = 2.0
#: A retained message follows the answer to its subscription closely.
_RETAINED_SECONDS = 0.2
#: Only an online status tells the number of partitions. Until then, so many more are tried.
_LOOK_AHEAD = 8
_PARTITION_LEVELS = frozenset(map(str, range(MAX_PARTITIONS)))
_PARTITION_COUNTS = range(1, MAX_PARTITIONS + 1)


class Statuses:
    """Hand a link's messages to `take`, and while that link runs, call `gather`."""

    def __init__(self, prefix: str) -> None:
        #: The latest status of each partition that has one.
        self.payloads: dict[int, bytes] = {}
        #: The fields of those that are online.
        self.online: dict[int, dict[str, Any]] = {}
        self._stem = f"{prefix}/status/"
        self._news = asyncio.Event()
        self._asked: set[str] = set()
        self._denials: dict[str, Refused] = {}

    @property
    def partitions(self) -> int | None:
        """How many there are, if an online daemon has said so."""
        return max((int(status["partitions"]) for status in self.online.values()), default=None)

    def take(self, message: Message) -> bool:
        """Whether the message was on a status topic. Acknowledging it is left to the caller."""
        number = message.topic.removeprefix(self._stem)
        if number == message.topic:
            return False
        status = read_status(message.payload)
        if number in _PARTITION_LEVELS and status.get("state") in ("online", "offline"):
            self.payloads[int(number)] = message.payload
            self.online.pop(int(number), None)
            if status["state"] == "online" and status.get("partitions") in _PARTITION_COUNTS:
                self.online[int(number)] = status
            self._news.set()
        return True

    async def gather(
        self, link: Link, seconds: float | None, partitions: int | None = None, *, every: bool
    ) -> None:
        """Return when one daemon is online, or with `every` when each partition has a status.

        Or else `seconds` after the broker has sent what it had; None is for never.
        """
        self._ask(link, {"+", "0"})
        await link.subscribed()
        if seconds is not None and link.terms and not link.terms.retains:
            seconds += REPEAT_SECONDS
        asked_at = time.monotonic()
        while missing := self._missing(partitions, every):
            self._news.clear()
            if await wait_until(self._news, _RETAINED_SECONDS):
                if time.monotonic() - asked_at < (seconds or 0) + REPEAT_SECONDS:
                    continue
                missing = self._missing(partitions, every)
            if self._ask(link, set(map(str, missing))):
                await link.subscribed()
                asked_at = time.monotonic()
            elif len(self._denials) == len(self._asked):
                raise UserError(f"broker {link.url}: {self._denials['0']}")
            elif seconds is not None and time.monotonic() - asked_at >= seconds:
                return

    def _missing(self, partitions: int | None, every: bool) -> list[int]:
        """The partitions to wait for."""
        count = self.partitions or partitions
        count = count or min(max(self.payloads, default=-1) + 1 + _LOOK_AHEAD, MAX_PARTITIONS)
        if every:
            return [number for number in range(count) if number not in self.payloads]
        return [] if self.online else list(range(count))

    def _ask(self, link: Link, levels: set[str]) -> bool:
        """Subscribe to those that are new. An ACL may allow only the wildcard, or only the rest."""
        new = sorted(levels - self._asked)
        self._asked.update(new)
        for level in new:
            link.subscribe(self._stem + level, partial(self._denials.__setitem__, level))
        return bool(new)
