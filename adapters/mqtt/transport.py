"""The client library, put on the event loop. Only this, connection.py and websocket.py know it.

Stock aiomqtt 2.5 acknowledges a message on receipt, queues without bound, reports a denied
publish as sent, and cannot read some legal packets. Mending that takes its private hooks and
paho's, so both are pinned, and the MQTT and daemon tests hold each mended behaviour against real
brokers.
"""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any, TypeVar

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from adapters.mqtt.broker import MQTT_5, Broker
from adapters.mqtt.failures import BrokerError, HungUp, diagnose
from adapters.mqtt.websocket import WebSocket

#: Unacknowledged messages that the broker may send, which is also the most one commit can cover.
RECEIVE_MAXIMUM = 1024
_READS_PER_TURN = 64
_CLOSE_SECONDS = 2
_KEEPALIVE_CHECK_SECONDS = 0.25
_KEEPALIVE_TIMEOUT = 0x8D

Result = TypeVar("Result")


class Transport(aiomqtt.Client):
    """Connects, keeps alive, and reads unless paused. A subclass counts packets in `_received`."""

    def __init__(
        self,
        broker: Broker,
        version: str,
        client_id: str,
        expiry_seconds: int,
        will: aiomqtt.Will | None,
    ) -> None:
        self._version_5 = version == MQTT_5
        persistent = expiry_seconds > 0
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = expiry_seconds
        properties.ReceiveMaximum = RECEIVE_MAXIMUM
        by_version: dict[str, Any] = (
            {"clean_start": not persistent, "properties": properties}
            if self._version_5
            else {"clean_session": not persistent}
        )
        super().__init__(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            identifier=client_id,
            protocol=aiomqtt.ProtocolVersion(5 if self._version_5 else 4),
            will=will,
            keepalive=broker.keepalive_seconds,
            timeout=2 * broker.keepalive_seconds,
            tls_context=broker.tls,
            max_inflight_messages=0,  # The outbox keeps the window.
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **by_version,
        )
        self._client.disable_logger()
        if path := broker.websocket_path:
            plain: Callable[[], Any] = self._client._create_socket
            self._client._create_socket = lambda: WebSocket(plain(), broker, path)  # type: ignore[method-assign]
        #: Resolves to the cause once the connection has ended; `Exception` is then our own bug.
        self.ended: asyncio.Future[Exception] = self._loop.create_future()
        self._received = 0
        self._paused = False

    @property
    def arriving_bytes(self) -> int:
        """How much has come of a packet that is not yet whole."""
        return len(self._client._in_packet["packet"])

    async def open(self) -> None:
        try:
            await self.__aenter__()
        except aiomqtt.MqttError as error:
            raise diagnose(error.__context__ or error) from None

    def pause(self) -> None:
        """Stop reading, so that TCP holds the broker back. Receive Maximum alone does not."""
        if not self._paused and (sock := self._client.socket()):
            self._paused = True
            self._loop.remove_reader(sock.fileno())

    def resume(self) -> None:
        if self._paused and (sock := self._client.socket()):
            self._paused = False
            self._loop.add_reader(sock.fileno(), self._read)
            self._loop.call_soon(self._read)  # TLS may hold data that the socket no longer shows.

    async def close(self) -> None:
        """Leave in good order, so that the broker discards the will."""
        if not self.ended.done():
            self._client.disconnect()
            await asyncio.wait([self.ended], timeout=_CLOSE_SECONDS)
        self.abort(BrokerError("closed"))

    def abort(self, cause: Exception) -> None:
        if not self.ended.done():
            self.ended.set_result(cause)
        if not self._connected.done():
            self._connected.set_exception(cause)
            self._connected.exception()  # Nobody may be waiting any more.
        self._loop.call_soon(self._client._sock_close)  # Inside a callback, paho would deadlock.

    async def _wait_for(self, fut: Awaitable[Result], timeout: float | None) -> Result:  # noqa: ASYNC109
        """The library's own uses `asyncio.wait_for`, which loses a cancellation before 3.12."""
        try:
            async with asyncio.timeout(self.timeout if timeout is None else timeout):
                return await fut
        except TimeoutError:
            raise aiomqtt.MqttError("Operation timed out") from None

    def _read(self) -> None:
        try:
            for _ in range(_READS_PER_TURN):
                if self._paused or self.ended.done():
                    return
                received = self._received
                self._client.loop_read()
                if received == self._received:
                    break
        except Exception as error:
            self.abort(error)
        sock: Any = self._client.socket()
        if hasattr(sock, "pending") and sock.pending():
            self._loop.call_soon(self._read)

    def _watch(self, sock: Any, add: Callable[..., None], callback: Callable[[], object]) -> None:
        """Register `sock` from any thread, unless it is closed by then and its number reused."""

        def register() -> None:
            if self.ended.done():
                self._client._sock_close()
            elif sock.fileno() >= 0:
                add(sock.fileno(), callback)

        with suppress(RuntimeError):  # The loop has closed while a connect was under way.
            self._loop.call_soon_threadsafe(register)

    def _keep_alive(self) -> None:
        if self.ended.done():
            return
        if self._paused:
            # The answers cannot be read, so they must not be missed either.
            self._client._send_pingreq()
            self._client._ping_t = 0
        else:
            self._client.loop_misc()
        self._loop.call_later(_KEEPALIVE_CHECK_SECONDS * (1 + self._paused), self._keep_alive)

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        self._watch(sock, self._loop.add_reader, self._read)

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        self._watch(sock, self._loop.add_writer, client.loop_write)

    def _on_disconnect(
        self, client: Any, userdata: Any, flags: Any, code: Any, props: Any = None
    ) -> None:
        if code.value == _KEEPALIVE_TIMEOUT:
            self.abort(BrokerError("it stopped answering"))
        else:
            self.abort(HungUp("it closed the connection"))

    def _on_connect(self, *_: Any, **__: Any) -> None:
        self._connected.set_result(None)
        self._loop.call_soon(self._keep_alive)
