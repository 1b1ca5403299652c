"""One connection to a broker: what is sent on it, and what each packet that comes means."""

import asyncio
from collections.abc import Callable
from typing import Any, NamedTuple

import aiomqtt
from paho.mqtt.enums import MQTTErrorCode

from adapters.mqtt import packets
from adapters.mqtt.broker import Broker
from adapters.mqtt.failures import (
    QOS_REMEDY,
    Refused,
    explain,
    reason_for,
    refused_connection,
)
from adapters.mqtt.packets import Acknowledgement, BrokerTerms
from adapters.mqtt.resends import Resends
from adapters.mqtt.transport import Transport


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    packet_id: int
    qos: int
    connection: "Connection"


class Session(NamedTuple):
    client_id: str
    #: How long the broker keeps subscriptions and messages for an absent client; 0 for not at all.
    expiry_seconds: int = 0
    #: A message, as topic and payload, for the broker to send if the client vanishes.
    will: tuple[str, bytes] | None = None
    retains_will: bool = True


class Connection(Transport):
    """Used once. Each message goes to `on_message`, and stays the broker's until `acknowledge`."""

    def __init__(
        self, broker: Broker, session: Session, version: str, on_message: Callable[[Message], None]
    ) -> None:
        will = session.will and aiomqtt.Will(*session.will, qos=1, retain=session.retains_will)
        super().__init__(broker, version, session.client_id, session.expiry_seconds, will)
        self._library_handles = self._client._packet_handle
        self._client._packet_handle = self._handle_packet  # type: ignore[method-assign]
        self.terms = BrokerTerms(version)
        #: Called with the packet id of each publish, and the broker's answer to it.
        self.on_confirm: Callable[[int, Acknowledgement], None] = lambda packet_id, answer: None
        self._deliver = on_message
        self._subscribing: dict[int | None, tuple[str, Callable[[Refused], None]]] = {}
        self._granted: asyncio.Future[Any] = self._loop.create_future()
        self._resends = Resends()

    def listen(self, topic: str, on_denial: Callable[[Refused], None] | None = None) -> None:
        """Subscribe at QoS 1. Without `on_denial`, a denial ends the connection."""
        on_denial = on_denial or self.abort
        if not self.terms.has_wildcards and set(topic) & set("+#"):
            on_denial(Refused(f"it has no wildcard subscriptions, such as {topic}"))
        elif not self.ended.done():
            _, packet_id = self._client.subscribe(topic, qos=1)
            self._subscribing[packet_id] = topic, on_denial

    async def listening(self) -> None:
        """Wait until every subscription is answered."""
        while self._subscribing and not self.ended.done():
            if self._granted.done():
                self._granted = self._loop.create_future()
            await asyncio.wait([self._granted, self.ended], return_when=asyncio.FIRST_COMPLETED)
        if self.ended.done():
            raise self.ended.result()

    def send(self, topic: str, payload: bytes, retain: bool) -> int:
        """Publish at QoS 1. Returns the packet id that `on_confirm` will get."""
        return self._client.publish(topic, payload, 1, retain and self.terms.retains).mid

    def acknowledge(self, message: Message) -> None:
        """Release a message. Once the connection has ended, the broker will send it again."""
        self._resends.unacknowledged.discard(message.packet_id)
        if message.qos and not self.ended.done():
            answer = self._client._send_puback if message.qos == 1 else self._client._send_pubrec
            answer(message.packet_id)

    def _handle_packet(self) -> MQTTErrorCode:
        """Read the packet that the library has framed. It gets only those with nothing to read."""
        header, body = self._client._in_packet["command"], bytes(self._client._in_packet["packet"])
        self._received += 1
        if self.ended.done():
            return MQTTErrorCode.MQTT_ERR_SUCCESS
        match header >> 4:
            case packets.PUBLISH:
                self._on_publish_packet(header, body)
            case packets.PUBACK:
                self._on_puback(packets.packet_id(body), packets.read_answer(body[2:]))
            case packets.PUBREL:
                self._client._send_pubcomp(packets.packet_id(body))
            case packets.SUBACK:
                self._on_suback(packets.packet_id(body), packets.read_suback(body, self._version_5))
            case packets.CONNACK:
                self._on_connack(*packets.read_connack(body, self.terms.version))
            case packets.DISCONNECT:
                code, words = packets.read_answer(body)
                self.abort(reason_for(code).kind(explain("it ended the connection", code, words)))
            case _:
                return self._library_handles()
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _on_publish_packet(self, header: int, body: bytes) -> None:
        is_retained, qos, is_resent = bool(header & 1), header >> 1 & 3, bool(header & 8)
        topic, packet_id, payload = packets.read_publish(body, qos, self._version_5)
        message = Message(topic, payload, is_retained, packet_id, qos, self)
        if self._version_5 or not self._resends.is_repeat(packet_id, topic, payload, is_resent):
            self._deliver(message)
        elif packet_id not in self._resends.unacknowledged:
            self.acknowledge(message)

    def _on_connack(self, answer: Acknowledgement, terms: BrokerTerms) -> None:
        if answer.code:
            self.abort(refused_connection(answer.code, answer.words, self.identifier))
        elif not self._connected.done():
            self.terms = terms
            # A longer time than ours is kept to as well, and ours finds a dead link sooner.
            own_seconds = self._client._keepalive
            self._client._keepalive = min(own_seconds, terms.keepalive_seconds or own_seconds)
            self._client._in_packet["packet"] = bytearray(3 if self._version_5 else 2)
            self._library_handles()  # A bare acceptance, on which it calls `_on_connect`.

    def _on_suback(self, packet_id: int, answer: Acknowledgement) -> None:
        if packet_id not in self._subscribing:
            return
        topic, on_denial = self._subscribing.pop(packet_id)
        if answer.failed:
            # MQTT 3.1.1 has one code for all denials.
            code = answer.code if self._version_5 else 0x87
            on_denial(
                Refused(explain(f"it denied the subscription to {topic}", code, answer.words))
            )
        elif answer.code == 0:
            self.abort(Refused(f"it grants only QoS 0 on {topic}: {QOS_REMEDY}"))
        if not self._granted.done():
            self._granted.set_result(None)

    def _on_puback(self, packet_id: int, answer: Acknowledgement) -> None:
        if self._client._out_messages.pop(packet_id, None):
            self.on_confirm(packet_id, answer)
