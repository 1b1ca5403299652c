"""Putting questions to the daemons, and waiting for the answers."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

import orjson

from adapters.client.links import link_for
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Message
from adapters.mqtt.outbox import Outgoing
from adapters.protocol.follower import RETRY_SECONDS
from adapters.protocol.replies import Reply, mark_query, read_reply
from adapters.protocol.topics import Topics
from adapters.runtime.tasks import beside


class TimedReply(NamedTuple):
    reply: Reply
    #: How long the question waited, behind whatever the daemon had yet to read.
    seconds: float


class Asker:
    def __init__(self, role: str, broker: Broker, patience_seconds: float) -> None:
        self.link = link_for(role, broker, (), self._on_message, patience_seconds)
        #: Gets every message that is no answer.
        self.on_other: Callable[[Message], object] = lambda message: None
        self._reply_topics: set[str] = set()
        self._open: dict[str, asyncio.Future[Reply]] = {}

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        async with beside(self.link.run()):
            await self.link.up.wait()
            yield

    async def mark(
        self, topics: Topics, seconds: float, *, where: str | None = None, in_turn: bool = False
    ) -> TimedReply | None:
        """The answer, if it comes in time. `in_turn` puts it behind the events sent so far."""
        token = secrets.token_hex(8)
        answer = self._open[token] = asyncio.get_running_loop().create_future()
        query = orjson.dumps(mark_query(token, where=where))
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                if topics.replies not in self._reply_topics:
                    self._reply_topics.add(topics.replies)
                    self.link.subscribe(topics.replies)
                await self.link.subscribed()
                asked_at = time.monotonic()
                while not answer.done():
                    self.link.outbox.put(
                        Outgoing(topics.requests if in_turn else topics.sync, query)
                    )
                    await asyncio.wait([answer], timeout=RETRY_SECONDS)
                return TimedReply(answer.result(), time.monotonic() - asked_at)
        self._open.pop(token, None)
        return None

    def _on_message(self, message: Message) -> None:
        message.connection.acknowledge(message)
        if message.topic not in self._reply_topics:
            self.on_other(message)
            return
        with suppress(ValueError):
            reply = read_reply(message.payload)
            for token in reply.marks:
                if isinstance(token, str) and (answer := self._open.pop(token, None)):
                    answer.set_result(reply)
