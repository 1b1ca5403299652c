"""A client that does one thing at a time, and tells how the broker took it."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection, Message, Session
from adapters.mqtt.dialer import Dialer
from adapters.mqtt.failures import BrokerError, HungUp, Refused, reason_for
from adapters.mqtt.packets import Acknowledgement
from adapters.runtime.tasks import wait_until

_RETRY_SECONDS = 0.1


class Probe:
    """It connects when it has to, since some brokers refuse a thing by hanging up."""

    def __init__(self, broker: Broker, client_id: str, patience_seconds: float) -> None:
        self.broker = broker
        self.client_id = client_id
        self.patience_seconds = patience_seconds
        #: What has come since the last `connect`.
        self.messages: list[Message] = []
        self._connection: Connection | None = None
        self._acknowledges = True
        self._arrival = asyncio.Event()

    @property
    def is_connected(self) -> bool:
        return self._connection is not None and not self._connection.ended.done()

    async def connect(
        self, expiry_seconds: int = 0, will: tuple[str, bytes] | None = None, *, takes: bool = True
    ) -> Connection:
        """Start afresh. Unless it `takes` them, messages stay with the broker."""
        await self.close()
        self.messages, self._acknowledges = [], takes
        session = Session(self.client_id, expiry_seconds, will)
        version = self._connection.terms.version if self._connection else self.broker.version
        dialer = Dialer(replace(self.broker, version=version), session, self._on_message)
        deadline = time.monotonic() + (self.patience_seconds if self._connection else 0)
        while True:
            try:
                self._connection = await dialer.connect()
                return self._connection
            except HungUp:
                # RabbitMQ hangs up while it is still clearing away the id's last connection.
                if time.monotonic() >= deadline:
                    raise
                await asyncio.sleep(_RETRY_SECONDS)

    async def connection(self) -> Connection:
        return self._connection if self._connection and self.is_connected else await self.connect()

    async def close(self) -> None:
        if self._connection:
            await self._connection.close()

    async def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> str | None:
        """Why the broker did not take the message, or None if it confirmed it."""
        connection = await self.connection()
        answer: asyncio.Future[Acknowledgement] = asyncio.get_running_loop().create_future()
        sent_id = connection.send(topic, payload, retain)

        def on_confirm(packet_id: int, given: Acknowledgement) -> None:
            if packet_id == sent_id:
                answer.set_result(given)

        connection.on_confirm = on_confirm
        outcomes: list[asyncio.Future[Any]] = [answer, connection.ended]
        await asyncio.wait(
            outcomes, timeout=self.patience_seconds, return_when=asyncio.FIRST_COMPLETED
        )
        if answer.done():
            return reason_for(answer.result().code).name if answer.result().failed else None
        connection.abort(BrokerError("it did not answer"))
        return str(connection.ended.result())

    async def subscribe(self, topic: str) -> str | None:
        """Why the broker did not grant the subscription, or None if it did."""
        connection = await self.connection()
        denials: list[Refused] = []
        connection.listen(topic, denials.append)
        try:
            async with asyncio.timeout(self.patience_seconds):
                await connection.listening()
        except TimeoutError:
            connection.abort(BrokerError("it did not answer"))
            return "it did not answer"
        except BrokerError as cause:
            return str(cause)
        return "denied" if denials else None

    async def receive(self, topic: str, payload: bytes) -> Message | None:
        """This message, if it has come or comes in time. A slow one is waited for."""

        def find() -> Message | None:
            return next(
                (m for m in self.messages if (m.topic, m.payload) == (topic, payload)), None
            )

        connection, arrived = await self.connection(), 0
        while not await self.wait_for(lambda: find() is not None, self.patience_seconds):
            if connection.arriving_bytes <= arrived:
                break
            arrived = connection.arriving_bytes
        return find()

    async def wait_for(self, condition: Callable[[], bool], seconds: float) -> bool:
        """Whether the condition holds, after waiting up to `seconds` for messages to meet it."""
        deadline = time.monotonic() + seconds
        while not condition():
            self._arrival.clear()
            if not await wait_until(self._arrival, deadline - time.monotonic()):
                return False
        return True

    def _on_message(self, message: Message) -> None:
        if self._acknowledges:
            message.connection.acknowledge(message)
            self.messages.append(message)
            self._arrival.set()
