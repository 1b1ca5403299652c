"""A connection that heals: it reconnects, subscribes again and resends what was not confirmed."""

import asyncio
import logging
import math
import random
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress

from adapters.basics.errors import UserError
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection, Message, Session
from adapters.mqtt.dialer import Dialer
from adapters.mqtt.failures import BrokerError, HungUp, Refused, UnknownHost
from adapters.mqtt.outbox import Outbox
from adapters.mqtt.packets import BrokerTerms
from adapters.runtime.logs import Throttle, log

_FIRST_DELAY_SECONDS = 0.05
_MAX_DELAY_SECONDS = 5.0
#: A connection that lasted this long resets the back-off.
_STABLE_SECONDS = 1.0
#: A name that does not resolve is more often a typo than a broker on its way up.
_UNKNOWN_HOST_SECONDS = 5.0
#: An outage is given longer than a first connection, since the address is known to be right.
MIN_OUTAGE_SECONDS = 60.0
NEVER_ANSWERED = "does it need TLS (mqtts://), a client certificate or WebSocket (ws://)?"


class Link:
    """Gives up after `patience_seconds` without a broker, or when it is refused.

    With endless patience it only gives up on a refusal or an unknown host at the very start.
    """

    def __init__(
        self,
        broker: Broker,
        session: Session,
        topics: Sequence[str] = (),
        on_message: Callable[[Message], None] = lambda message: None,
        patience_seconds: float = math.inf,
    ) -> None:
        self.outbox = Outbox(broker.max_packet_bytes, max(patience_seconds, MIN_OUTAGE_SECONDS))
        self.url = broker.url
        self.up = asyncio.Event()
        self.connections = 0
        #: Whether to end without a goodbye, so that the broker sends the will.
        self.leaves_will = session.will is not None
        self.connected_since = math.inf
        #: When the latest try at connecting began.
        self.dialed_at = -math.inf
        self.before_connect: Callable[[], Awaitable[object]] = lambda: asyncio.sleep(0)
        self.on_up: Callable[[Connection], None] = lambda connection: None
        self.on_down: Callable[[BrokerError], None] = lambda cause: None
        self._dialer = Dialer(broker, session, on_message)
        if patience_seconds == math.inf:
            self._dialer.level = logging.INFO
        self._topics: dict[str, Callable[[Refused], None] | None] = dict.fromkeys(topics)
        self._connection: Connection | None = None
        self._patience_seconds = patience_seconds
        self._throttle = Throttle()

    @property
    def client_id(self) -> str:
        return self._dialer.session.client_id

    @property
    def terms(self) -> BrokerTerms | None:
        """What the broker granted to the latest connection."""
        return self._dialer.terms

    def subscribe(self, topic: str, on_denial: Callable[[Refused], None] | None = None) -> None:
        """Add a subscription. With `on_denial`, the link goes on without it if it is denied."""
        if topic not in self._topics:
            self._topics[topic] = on_denial
            if self._connection:
                self._connection.listen(topic, on_denial)

    def change_will(self, will: tuple[str, bytes]) -> None:
        """A will is given on connecting, so another takes a new connection."""
        if will != self._dialer.session.will:
            self._dialer.session = self._dialer.session._replace(will=will)
            if self._connection:
                self._connection.abort(BrokerError("the connection's will has changed"))

    async def subscribed(self) -> None:
        """Wait until the broker has answered every subscription."""
        while True:
            await self.up.wait()
            with suppress(BrokerError):
                if self._connection:
                    return await self._connection.listening()
            await asyncio.sleep(_FIRST_DELAY_SECONDS)

    async def run(self) -> None:
        """Stay connected until cancelled, and then disconnect."""
        delay, down_since = _FIRST_DELAY_SECONDS, time.monotonic()
        while True:
            await self.before_connect()
            self.dialed_at = time.monotonic()
            try:
                await self._serve(await self._dialer.connect())
            except BrokerError as cause:
                if self.connected_since < math.inf:
                    down_since = time.monotonic()
                    if down_since - self.connected_since > _STABLE_SECONDS:
                        delay = _FIRST_DELAY_SECONDS
                    self.on_down(cause)
                    self.connected_since = math.inf
                self._report(cause, time.monotonic() - down_since)
            await asyncio.sleep(random.uniform(delay / 2, delay))
            delay = min(2 * delay, _MAX_DELAY_SECONDS)

    async def end_session(self) -> None:
        """Have the broker drop a persistent session that will not be resumed, if it is there."""
        self._dialer.session = Session(self.client_id)
        try:
            await (await self._dialer.connect()).close()
        except BrokerError as cause:
            log.debug("broker %s: the session is left to expire: %s", self.url, cause)

    async def _serve(self, connection: Connection) -> None:
        self._connection = connection
        try:
            for topic, on_denial in list(self._topics.items()):
                connection.listen(topic, on_denial)
            # A resumed session has its subscriptions, and the answers queue behind its backlog.
            if not connection.terms.session_present:
                await connection.listening()
            if self.connections and not self.outbox.blocked:
                log.info("broker %s: connected again", self.url)
            self.connections += 1
            self.connected_since = time.monotonic()
            self.outbox.attach(connection)
            self.on_up(connection)
            self.up.set()
            raise self.outbox.learn_from(await asyncio.shield(connection.ended))
        finally:
            self.up.clear()
            self._connection = None
            try:
                if self.leaves_will:
                    connection.abort(BrokerError("closed"))
                await connection.close()
            finally:
                self.outbox.detach()

    def _report(self, cause: BrokerError, down_seconds: float) -> None:
        message = f"broker {self.url}: {cause}"
        if isinstance(cause, HungUp) and not self.connections:
            message += f"; {NEVER_ANSWERED}"
        endless = self._patience_seconds == math.inf
        if self.connections:
            limit = max(self._patience_seconds, MIN_OUTAGE_SECONDS)
        elif endless and isinstance(cause, UnknownHost):
            limit = _UNKNOWN_HOST_SECONDS
        else:
            limit = self._patience_seconds
        refused = isinstance(cause, Refused)
        if down_seconds >= limit or (refused and not (endless and self.connections)):
            raise UserError(message)
        # A start that may yet fail stays quiet, so that its error is the only line.
        if self.connections or limit == math.inf:
            level = logging.ERROR if refused else logging.WARNING
            self._throttle.log(type(cause).__name__, f"{message}; trying again", level)
