"""Messages on their way out: sent in order, and kept until the broker confirms them."""

import asyncio
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from adapters.mqtt.connection import Connection, Refused
from adapters.runtime.logs import Throttle

MAX_OUTBOX_BYTES = 16 * 1024 * 1024
#: What a queued message costs beyond its payload, so that tiny ones are bounded too.
MESSAGE_OVERHEAD_BYTES = 256
# Measured: no limit is less than half as fast as this.
_WINDOW = 20


@dataclass(slots=True)
class Outgoing:
    topic: str
    payload: bytes
    retain: bool = False
    #: Whether a denial stops the queue, rather than only being reported.
    essential: bool = True
    on_confirm: Callable[[], None] | None = None
    settled: bool = False


class Outbox:
    """`put` never blocks: a sender has to hold back while the outbox is `full`."""

    def __init__(self) -> None:
        self.bytes = 0
        self.denials = 0
        #: Whether an essential message was denied and has not gone through since.
        self.blocked = False
        self.on_progress: Callable[[], None] = lambda: None
        self._waiting: deque[Outgoing] = deque()
        self._in_flight: dict[int, Outgoing] = {}
        self._connection: Connection | None = None
        self._progress = asyncio.Event()
        self._throttle = Throttle()

    @property
    def full(self) -> bool:
        return self.bytes >= MAX_OUTBOX_BYTES

    def put(self, message: Outgoing) -> None:
        self.bytes += len(message.payload) + MESSAGE_OVERHEAD_BYTES
        self._waiting.append(message)
        self._send()

    async def drain(self, down_to_bytes: int = 0) -> None:
        while self.bytes > down_to_bytes:
            self._progress.clear()
            await self._progress.wait()

    def attach(self, connection: Connection) -> None:
        self._connection = connection
        connection.on_confirm = self._confirm
        self._send()

    def detach(self) -> None:
        self._connection = None
        for message in reversed(self._in_flight.values()):
            message.settled = False
            self._waiting.appendleft(message)
        self._in_flight.clear()

    def _send(self) -> None:
        connection = self._connection
        if connection is None or connection.ended.done():
            return
        # A denied message is retried alone: were the ACL mended meanwhile, others would pass it.
        window = 1 if self.blocked else min(_WINDOW, connection.send_quota)
        while self._waiting and len(self._in_flight) < window:
            message = self._waiting.popleft()
            packet_id = connection.send(message.topic, message.payload, message.retain)
            self._in_flight[packet_id] = message

    def _confirm(self, packet_id: int, denial: str | None) -> None:
        message = self._in_flight[packet_id]
        if denial:
            self.denials += 1
            cause = f"it denied a publish to {message.topic} ({denial}): check its ACL"
            if message.essential and self._connection:
                # A new connection starts again from this message, which keeps the order.
                self.blocked = True
                self._connection.abort(Refused(cause))
                return
            self._throttle.log(message.topic, f"broker: {cause}")
        elif message.essential:
            self.blocked = False
        message.settled = True
        for first_id, first in list(self._in_flight.items()):
            if not first.settled:
                break
            del self._in_flight[first_id]
            self.bytes -= len(first.payload) + MESSAGE_OVERHEAD_BYTES
            if first.on_confirm:
                first.on_confirm()
        self._send()
        self._progress.set()
        self.on_progress()
