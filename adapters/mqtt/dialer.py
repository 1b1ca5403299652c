"""Opening connections on the best terms that a broker offers, and saying what those are."""

import logging
from collections.abc import Callable

from adapters.basics.durations import SECOND_US, format_duration
from adapters.mqtt.broker import MQTT_3, MQTT_5, Broker
from adapters.mqtt.connection import Connection, Message, Session
from adapters.mqtt.failures import (
    QOS_REMEDY,
    BrokerError,
    HungUp,
    NoRetain,
    Refused,
    WrongVersion,
)
from adapters.mqtt.packets import BrokerTerms
from adapters.runtime.logs import log

_OLD_VERSION = "a denied publish, and the broker's limits, cannot be seen"


class Dialer:
    def __init__(
        self, broker: Broker, session: Session, on_message: Callable[[Message], None]
    ) -> None:
        self.session = session
        #: Those of the latest connection.
        self.terms: BrokerTerms | None = None
        #: The level at which to log the version. Falling back is news to a lasting client only.
        self.level = logging.DEBUG
        self._broker = broker
        self._on_message = on_message
        self._said: set[str] = set()

    async def connect(self) -> Connection:
        try:
            connection = await self._negotiate()
        except NoRetain:
            if not (self.session.will and self.session.retains_will):
                raise
            self.session = self.session._replace(retains_will=False)
            connection = await self._negotiate()
        if connection.terms.max_qos == 0:
            await connection.close()
            raise Refused(f"it offers only QoS 0: {QOS_REMEDY}")
        self.terms = connection.terms
        self._report(connection.terms)
        return connection

    async def _negotiate(self) -> Connection:
        if version := self._broker.version:
            try:
                return await self._open(version)
            except WrongVersion:
                raise Refused(f"it does not speak MQTT {version}: check --mqtt-version") from None
        try:
            return await self._open(MQTT_5)
        except WrongVersion:
            return await self._open(MQTT_3)
        except HungUp:
            if self.terms is None:
                return await self._after_hang_up()
            if self.terms.version == MQTT_5:
                raise
            return await self._open(MQTT_3)

    async def _after_hang_up(self) -> Connection:
        """Some old brokers hang up on MQTT 5, but so does a proxy whose broker is not yet up.

        It is the version's fault only if the broker takes 3.1.1, and then hangs up on 5 again.
        """
        # The real session, since under another id it might be refused, and a clean one would
        # wipe it. What comes is not acknowledged, and so comes again.
        trial = Connection(self._broker, self.session._replace(will=None), MQTT_3, lambda _: None)
        await (await _opened(trial)).close()
        try:
            connection = await self._open(MQTT_5)
        except (HungUp, WrongVersion):
            connection = await self._open(MQTT_3)
        if not trial.terms.session_present:
            connection.terms = connection.terms._replace(session_present=False)
        return connection

    async def _open(self, version: str) -> Connection:
        return await _opened(Connection(self._broker, self.session, version, self._on_message))

    def _report(self, terms: BrokerTerms) -> None:
        speaking = f"speaking MQTT {terms.version} as {self.session.client_id}"
        if terms.version == MQTT_5 or self._broker.version or self._broker.is_new:
            self._say(self.level, speaking)
        else:
            level = logging.WARNING if self.level > logging.DEBUG else self.level
            self._say(level, f"{speaking}, since it refuses 5; {_OLD_VERSION}")
        granted, asked = terms.session_expiry_seconds, self.session.expiry_seconds
        if granted is not None and granted < asked:
            self._say(
                logging.WARNING,
                f"its session expiry is {_duration(granted)}, not the {_duration(asked)} asked "
                f"for: messages for {self.session.client_id} are lost if it is away for longer",
            )

    def _say(self, level: int, news: str) -> None:
        if news not in self._said:
            self._said.add(news)
            log.log(level, "broker %s: %s", self._broker.url, news)


async def _opened(connection: Connection) -> Connection:
    try:
        await connection.open()
    except BaseException:
        connection.abort(BrokerError("never opened"))
        raise
    return connection


def _duration(seconds: int) -> str:
    return format_duration(seconds * SECOND_US) if seconds else "0s"
