"""Messages received but not yet planned. When it fills up, reading from the broker stops."""

import asyncio
import time
from collections import deque
from collections.abc import Callable

from adapters.mqtt.connection import Connection, Message
from adapters.mqtt.outbox import MESSAGE_OVERHEAD_BYTES

MAX_INBOX_BYTES = 4 * 1024 * 1024


class Inbox:
    def __init__(self, on_message: Callable[[], None]) -> None:
        self.bytes = 0
        self.pauses = 0
        self.has_room = asyncio.Event()
        self.has_room.set()
        self._on_message = on_message
        self._messages: deque[tuple[float, Message]] = deque()
        self._paused: Connection | None = None
        self._closed = False

    def __len__(self) -> int:
        return len(self._messages)

    @property
    def oldest_arrival(self) -> float | None:
        """When the first waiting message came, by the monotonic clock."""
        return self._messages[0][0] if self._messages else None

    def put(self, message: Message) -> None:
        if self._closed:
            return  # Never acknowledged, so it stays with the broker.
        self._messages.append((time.monotonic(), message))
        self.bytes += len(message.payload) + MESSAGE_OVERHEAD_BYTES
        if self.bytes >= MAX_INBOX_BYTES:
            self.pauses += 1
            self.has_room.clear()
            self._paused = message.connection
            self._paused.pause()
        self._on_message()

    def take(self) -> Message:
        _, message = self._messages.popleft()
        self.bytes -= len(message.payload) + MESSAGE_OVERHEAD_BYTES
        if self.bytes <= MAX_INBOX_BYTES // 2:
            self._resume()
        return message

    def close(self) -> None:
        """Take no more messages, but read on, so that the connection can end in good order."""
        self._closed = True
        self._resume()

    def _resume(self) -> None:
        if self._paused:
            self._paused.resume()
            self._paused = None
            self.has_room.set()
