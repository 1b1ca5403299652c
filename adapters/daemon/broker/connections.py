"""The daemon's two connections to the broker.

Requests come in on one, with a persistent session. Commands go out on the other, so that their
confirmations can still be read while the intake is paused.
"""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from adapters.basics.errors import UserError
from adapters.client.links import DAEMON_SESSION_SECONDS
from adapters.daemon.broker.id_clashes import IdClashes
from adapters.daemon.broker.inbox import Inbox
from adapters.daemon.broker.presence import Presence
from adapters.daemon.settings import Settings
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Connection, Session
from adapters.mqtt.link import Link
from adapters.mqtt.outbox import Outgoing
from adapters.protocol.commands import CommandMessage
from adapters.protocol.splitting import split_payload
from adapters.protocol.status import OFFLINE, CleanStop
from adapters.runtime.logs import log
from adapters.runtime.tasks import beside

#: Room for a node's number at the end of a reply's topic.
_NODE_LEVEL_BYTES = 8
_CONFIRM_SECONDS = 5
_WITHDRAW_SECONDS = 2


class Connections:
    def __init__(self, broker: Broker, settings: Settings, on_change: Callable[[], None]) -> None:
        """`on_change` is called when a message has come, or there is more room to send."""
        self._topics = topics = settings.topics
        self._url = broker.url
        self.inbox = Inbox(on_change)
        client_id, second = broker.client_id or topics.client_id, broker.output or broker
        session = Session(client_id, DAEMON_SESSION_SECONDS, (topics.status, OFFLINE))
        self.intake = Link(broker, session, topics.inputs, self.inbox.put)
        self.presence = Presence(topics, self.intake)
        # Unless it is chosen, the id is random, so that a second daemon disturbs nothing.
        chosen_id = broker.output and broker.output.client_id
        if chosen_id == client_id:
            raise UserError(
                f"--output-client-id must differ from the first connection's {client_id}"
            )
        own_session = Session(chosen_id or f"{client_id}-{secrets.token_hex(4)}")
        self.output = Link(second, own_session, [topics.status], self.presence.on_status)
        self.intake.before_connect = self.inbox.has_room.wait
        self.intake.on_up = self._on_intake_up
        self.output.outbox.on_progress = on_change
        self.intake.outbox.split = self.output.outbox.split = split_payload

        #: Set once this daemon may publish for its partition.
        self.claimed = asyncio.Event()
        #: The broker has every command numbered below this.
        self.confirmed_seq = 0
        self.expects_session = False
        self.sessions_lost = 0
        self._clashes = IdClashes(self.intake, self.output, self.claimed, bool(chosen_id))
        for link in (self.intake, self.output):
            link.on_down = partial(self._clashes.on_down, link)

    @property
    def takeovers(self) -> int:
        return self._clashes.takeovers

    @property
    def max_payload_bytes(self) -> int:
        """The largest reply that the broker takes now, on any of this partition's topics."""
        return self.output.outbox.max_payload_bytes(self._topics.replies) - _NODE_LEVEL_BYTES

    async def run(self) -> None:
        async with beside(self.output.run(), self.presence.watch(), self._clashes.watch()):
            await self.output.up.wait()
            await self.presence.claim(self.output)
            self.claimed.set()
            await self.intake.run()

    def send_commands(self, messages: list[CommandMessage]) -> None:
        for payload, end in messages:
            confirm = partial(self._confirm, end)
            self.output.outbox.put(Outgoing(self._topics.commands, payload, on_confirm=confirm))

    def send_replies(self, replies: list[tuple[str, bytes]]) -> None:
        """Send each payload to its topic. One that no longer fits is dropped."""
        for topic, payload in replies:
            self.output.outbox.put(Outgoing(topic, payload, essential=False))

    async def sign_off(self, stop: CleanStop | None) -> None:
        """Wait a while for the commands to be confirmed, and say that the daemon is gone."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_CONFIRM_SECONDS):
                await self.output.outbox.drain()
        # Its confirmation also shows that the broker has read every acknowledgement before it.
        self.presence.withdraw(stop)
        with suppress(TimeoutError):
            async with asyncio.timeout(_WITHDRAW_SECONDS if self.intake.up.is_set() else 0):
                await self.intake.outbox.drain()
                self.intake.leaves_will = False

    def _confirm(self, seq: int) -> None:
        self.confirmed_seq = seq

    def _on_intake_up(self, connection: Connection) -> None:
        if self.expects_session and not connection.terms.session_present:
            self.sessions_lost += 1
            log.error(
                "session lost: the broker no longer knows the client id %s, so any request that "
                "it was holding is gone",
                self.intake.client_id,
            )
        self.expects_session = True
        self.presence.announce()
        if self.intake.connections == 1:
            log.info("ready: taking requests on %s at %s", self._topics.requests, self._url)
