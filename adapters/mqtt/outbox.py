"""Messages on their way out: cut to size, sent in order, and kept until they are confirmed."""

import asyncio
import logging
import math
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from adapters.mqtt.connection import Connection
from adapters.mqtt.failures import (
    NOT_AUTHORIZED,
    HungUp,
    OverQuota,
    Refused,
    TooLarge,
    explain,
    reason_for,
)
from adapters.mqtt.pace import Pace
from adapters.mqtt.packets import Acknowledgement, publish_overhead
from adapters.runtime.logs import Throttle

MAX_OUTBOX_BYTES = 16 * 1024 * 1024
#: What a queued message costs beyond its payload, so that tiny ones are bounded too.
MESSAGE_OVERHEAD_BYTES = 256

#: Given a payload and a size, gives payloads that say the same, each within that size if it can be.
Splitter = Callable[[bytes, int], list[bytes]]


@dataclass(slots=True)
class Outgoing:
    topic: str
    payload: bytes
    retain: bool = False
    #: Whether a denial stops the queue, rather than only being reported.
    essential: bool = True
    #: Called, in order, once the broker has all of it that it can ever take.
    on_confirm: Callable[[], None] | None = None
    settled: bool = False

    @property
    def packet_bytes(self) -> int:
        return len(self.payload) + publish_overhead(self.topic)


class Outbox:
    """`put` never blocks: a sender has to hold back while the outbox is `full`."""

    def __init__(
        self, max_packet_bytes: int | None = None, patience_seconds: float = math.inf
    ) -> None:
        """It gives up on a broker that has been over its quota for `patience_seconds`."""
        self.bytes = 0
        #: The publishes that the broker did not take, by the label of its reason.
        self.failures: Counter[str] = Counter()
        #: Messages left out because they are over the broker's limit, and cannot be cut.
        self.oversized = 0
        #: Whether an essential message was denied and has not gone through since.
        self.blocked = False
        self.pace = Pace(max_packet_bytes)
        self.split: Splitter = lambda payload, max_bytes: [payload]
        self.on_progress: Callable[[], None] = lambda: None
        self._patience_seconds = patience_seconds
        self._waiting: deque[Outgoing] = deque()
        #: From the first message that is not settled to the last that was sent.
        self._sent: deque[Outgoing] = deque()
        self._unanswered: dict[int, Outgoing] = {}
        #: Set while it waits for the answers to `_sent`, to send them again after this pause.
        self._retry_seconds: float | None = None
        self._pause: asyncio.TimerHandle | None = None
        self._connection: Connection | None = None
        self._progress = asyncio.Event()
        self._throttle = Throttle()

    @property
    def full(self) -> bool:
        return self.bytes >= MAX_OUTBOX_BYTES

    @property
    def denials(self) -> int:
        return self.failures[reason_for(NOT_AUTHORIZED).label]

    def max_payload_bytes(self, topic: str) -> int:
        """The most that goes to `topic` uncut, by the latest connection."""
        return self.pace.packet_bytes - publish_overhead(topic)

    def put(self, message: Outgoing) -> None:
        self.bytes += _weight(message)
        self._waiting.append(message)
        self._send()

    async def drain(self, down_to_bytes: int = 0) -> None:
        while self.bytes > down_to_bytes:
            self._progress.clear()
            await self._progress.wait()

    def attach(self, connection: Connection) -> None:
        self._connection = connection
        self.pace.follow(connection.terms)
        connection.on_confirm = self._on_answer
        self._send()

    def learn_from(self, cause: Exception) -> Exception:
        """Take note of why the connection ended, and return that or a better explanation."""
        suspects = list(self._unanswered.values())
        if isinstance(cause, TooLarge) and suspects:
            self.pace.shrink(max(message.packet_bytes for message in suspects))
        elif isinstance(cause, OverQuota):
            self._retry_seconds = self.pace.slow_down()
            if self.pace.stalled_seconds > self._patience_seconds:
                return Refused(str(cause))
        elif isinstance(cause, HungUp) and suspects and self.pace.note_hang_up():
            # MQTT 3.1.1 has no other way to refuse a message.
            [message] = suspects
            self.blocked |= message.essential
            if not message.essential:
                self._settle(message)
                self.pace.note_success()
            return Refused(
                f"it hangs up on a message of {message.packet_bytes} bytes for {message.topic}: "
                "check its ACL, or give its limit as --max-packet-size"
            )
        return cause

    def detach(self) -> None:
        self._connection = None
        self._unanswered.clear()
        self._rewind()

    def _send(self) -> None:
        connection = self._connection
        if not connection or connection.ended.done():
            return
        if self._pause or self._retry_seconds is not None:
            return
        # A denied message is retried alone: were the ACL mended meanwhile, others would pass it.
        window = 1 if self.blocked else self.pace.window
        while self._waiting and len(self._sent) < window:
            message = self._waiting.popleft()
            if message.packet_bytes > self.pace.packet_bytes and self._cut(message):
                continue
            self._sent.append(message)
            if message.packet_bytes > self.pace.limit_bytes:
                self._leave_out(message)
            else:
                packet_id = connection.send(message.topic, message.payload, message.retain)
                self._unanswered[packet_id] = message

    def _cut(self, message: Outgoing) -> bool:
        """Put smaller messages at the head of the queue in place of this one, if there are any."""
        payloads = self.split(message.payload, self.max_payload_bytes(message.topic))
        if max(map(len, payloads)) >= len(message.payload):
            return False
        pieces = [replace(message, payload=payload, on_confirm=None) for payload in payloads]
        pieces[-1].on_confirm = message.on_confirm
        self.bytes += sum(map(_weight, pieces)) - _weight(message)
        self._waiting.extendleft(reversed(pieces))
        return True

    def _leave_out(self, message: Outgoing) -> None:
        """Holding on to a message that can never pass would stop all those behind it."""
        self.oversized += 1
        self._throttle.log(
            f"oversized {message.essential}",
            f"a message of {message.packet_bytes} bytes for {message.topic} is left out, as it "
            f"cannot be cut to the broker's limit of {self.pace.limit_bytes}: raise that limit",
            logging.ERROR if message.essential else logging.WARNING,
        )
        self._settle(message)

    def _on_answer(self, packet_id: int, answer: Acknowledgement) -> None:
        message = self._unanswered.pop(packet_id)
        if answer.failed:
            self._on_failure(message, answer)
        else:
            self.pace.note_success()
            self.blocked &= not (message.essential and message is self._sent[0])
            self._settle(message)
        if self._retry_seconds is not None and not self._unanswered:
            self._rewind()
        self._send()

    def _on_failure(self, message: Outgoing, answer: Acknowledgement) -> None:
        reason = reason_for(answer.code)
        self.failures[reason.label] += 1
        verb = "denied" if answer.code == NOT_AUTHORIZED else "did not take"
        cause = explain(f"it {verb} a publish to {message.topic}", *answer)
        if reason.kind is TooLarge:
            self.pace.shrink(message.packet_bytes)
            self._retry_seconds = self._retry_seconds or 0
            self._throttle.log(reason.label, f"broker: {cause}; cutting messages smaller")
        elif reason.kind is OverQuota and self.pace.stalled_seconds <= self._patience_seconds:
            self._retry_seconds = self._retry_seconds or self.pace.slow_down()
            self._throttle.log(reason.label, f"broker: {cause}; slowing down and trying again")
        elif message.essential and self._connection:
            # A new connection starts again from this message, which keeps the order.
            self.blocked = True
            self._connection.abort(Refused(cause))
        else:
            self._throttle.log(reason.label, f"broker: {cause}")
            self._settle(message)

    def _settle(self, message: Outgoing) -> None:
        message.settled = True
        while self._sent and self._sent[0].settled:
            first = self._sent.popleft()
            self.bytes -= _weight(first)
            if first.on_confirm:
                first.on_confirm()
        self._progress.set()
        self.on_progress()

    def _rewind(self) -> None:
        """Go back to the first message that is not settled. Those that passed it are repeated."""
        for message in self._sent:
            message.settled = False
        self._waiting.extendleft(reversed(self._sent))
        self._sent.clear()
        if self._retry_seconds and not self._pause:
            self._pause = asyncio.get_running_loop().call_later(self._retry_seconds, self._go_on)
        self._retry_seconds = None

    def _go_on(self) -> None:
        self._pause = None
        self._send()


def _weight(message: Outgoing) -> int:
    return len(message.payload) + MESSAGE_OVERHEAD_BYTES
