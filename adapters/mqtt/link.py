"""A connection that heals: it reconnects, subscribes again and resends what was not confirmed."""

import asyncio
import logging
import math
import random
import time
from collections.abc import Awaitable, Callable, Sequence

from adapters.basics.errors import UserError
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import (
    BrokerError,
    Connection,
    HungUp,
    Message,
    Refused,
    Session,
    UnknownHost,
    WrongVersion,
)
from adapters.mqtt.outbox import Outbox
from adapters.runtime.logs import Throttle, log

_FIRST_DELAY_SECONDS = 0.05
_MAX_DELAY_SECONDS = 5.0
#: A connection that lasted this long resets the back-off.
_STABLE_SECONDS = 1.0
#: A name that does not resolve is more often a typo than a broker on its way up.
_UNKNOWN_HOST_SECONDS = 5.0
#: An outage is given longer than a first connection, since the address is known to be right.
MIN_OUTAGE_SECONDS = 60.0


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
        self.outbox = Outbox()
        self.up = asyncio.Event()
        self.connections = 0
        #: Whether to end without a goodbye, so that the broker sends the will.
        self.leaves_will = session.will is not None
        self.connected_since = math.inf
        self.before_connect: Callable[[], Awaitable[object]] = lambda: asyncio.sleep(0)
        self.on_up: Callable[[Connection], None] = lambda connection: None
        self.on_down: Callable[[BrokerError], None] = lambda cause: None
        self._broker = broker
        self._session = session
        self._topics = topics
        self._on_message = on_message
        self._patience_seconds = patience_seconds
        self._speaks_5 = False
        self._throttle = Throttle()

    async def run(self) -> None:
        """Stay connected until cancelled, and then disconnect."""
        delay, down_since = _FIRST_DELAY_SECONDS, time.monotonic()
        while True:
            await self.before_connect()
            try:
                await self._serve(await self._connect())
            except BrokerError as cause:
                if self.connected_since < math.inf:
                    down_since = time.monotonic()
                    if down_since - self.connected_since > _STABLE_SECONDS:
                        delay = _FIRST_DELAY_SECONDS
                    self.connected_since = math.inf
                    self.on_down(cause)
                self._report(cause, time.monotonic() - down_since)
            await asyncio.sleep(random.uniform(delay / 2, delay))
            delay = min(2 * delay, _MAX_DELAY_SECONDS)

    async def end_session(self) -> None:
        """Have the broker drop a persistent session that will not be resumed, if it is there."""
        self._session = Session(self._session.client_id)
        try:
            await (await self._connect()).close()
        except BrokerError as cause:
            log.debug("broker %s: the session is left to expire: %s", self._broker.url, cause)

    async def _connect(self) -> Connection:
        try:
            connection = await self._open(version_5=True)
        except (WrongVersion, HungUp):
            if self._speaks_5:
                raise
            return await self._open(version_5=False)
        self._speaks_5 = True
        return connection

    async def _open(self, version_5: bool) -> Connection:
        connection = Connection(self._broker, self._session, version_5, self._on_message)
        try:
            await connection.open()
        except BaseException:
            connection.abort(BrokerError("never opened"))
            raise
        return connection

    async def _serve(self, connection: Connection) -> None:
        try:
            for topic in self._topics:
                connection.listen(topic)
            # A resumed session has its subscriptions, and the answers queue behind its backlog.
            if not connection.session_present:
                await connection.listening()
            if self.connections and not self.outbox.blocked:
                log.info("broker %s: connected again", self._broker.url)
            self.connections += 1
            self.connected_since = time.monotonic()
            self.outbox.attach(connection)
            self.on_up(connection)
            self.up.set()
            raise await asyncio.shield(connection.ended)
        finally:
            self.up.clear()
            try:
                if self.leaves_will:
                    connection.abort(BrokerError("closed"))
                await connection.close()
            finally:
                self.outbox.detach()

    def _report(self, cause: BrokerError, down_seconds: float) -> None:
        message = f"broker {self._broker.url}: {cause}"
        if isinstance(cause, HungUp) and not self.connections:
            message += "; does it need TLS (mqtts://) or a client certificate?"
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
