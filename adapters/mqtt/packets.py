"""Reading what a broker sends.

The client library raises on packets that are legal, or that brokers send anyway: U+FEFF in a
property, a property that comes twice, a reason code out of its place. A message that cannot be
read is never acknowledged, and so comes again for ever. These readers skip what they do not need.
"""

from typing import NamedTuple

CONNACK, PUBLISH, PUBACK, PUBREL, SUBACK, UNSUBACK, DISCONNECT = 2, 3, 4, 6, 9, 11, 14
#: The largest packet that MQTT can frame.
MAX_PACKET_BYTES = 268_435_455
FIRST_FAILURE = 0x80

_SESSION_EXPIRY, _KEEP_ALIVE, _REASON_STRING, _RECEIVE_MAXIMUM = 0x11, 0x13, 0x1F, 0x21
_MAXIMUM_QOS, _RETAIN, _USER_PROPERTY, _PACKET_SIZE, _WILDCARDS = 0x24, 0x25, 0x26, 0x27, 0x28
#: The bytes in each property that is a number. The others are preceded by their length.
_WIDTHS = {
    **dict.fromkeys((_MAXIMUM_QOS, _RETAIN, _WILDCARDS, 0x29, 0x2A), 1),
    **dict.fromkeys((_KEEP_ALIVE, _RECEIVE_MAXIMUM, 0x22), 2),
    **dict.fromkeys((_SESSION_EXPIRY, _PACKET_SIZE), 4),
}
#: MQTT 3.1.1's refusals of a connection, as MQTT 5's reason codes.
_OLD_REFUSALS = {1: 0x84, 2: 0x85, 3: 0x88, 4: 0x86, 5: 0x87}


class BrokerTerms(NamedTuple):
    """What a broker grants to one connection. None is for what it does not say."""

    version: str
    session_present: bool = False
    #: How many unconfirmed publishes it accepts.
    send_quota: int = 65_535
    max_packet_bytes: int | None = None
    keepalive_seconds: int | None = None
    session_expiry_seconds: int | None = None
    max_qos: int = 2
    retains: bool = True
    has_wildcards: bool = True


class Acknowledgement(NamedTuple):
    code: int
    #: The broker's own explanation, if it gave one.
    words: str = ""

    @property
    def failed(self) -> bool:
        return self.code >= FIRST_FAILURE


def publish_overhead(topic: str) -> int:
    """The most that a packet adds to a payload: header, topic, packet id and no properties."""
    return 5 + 2 + len(topic.encode()) + 2 + 1


def packet_id(body: bytes) -> int:
    return int.from_bytes(body[:2])


def read_connack(body: bytes, version: str) -> tuple[Acknowledgement, BrokerTerms]:
    code = body[1] if len(body) > 1 else 0x81
    found = _properties(body, 2)
    number = {name: int.from_bytes(value) for name, value in found.items() if name in _WIDTHS}
    return Acknowledgement(_OLD_REFUSALS.get(code, code), _words(found)), BrokerTerms(
        version,
        body[:1] == b"\1",
        number.get(_RECEIVE_MAXIMUM) or 65_535,
        number.get(_PACKET_SIZE) or None,
        number.get(_KEEP_ALIVE) or None,
        number.get(_SESSION_EXPIRY),
        number.get(_MAXIMUM_QOS, 2),
        number.get(_RETAIN) != 0,
        number.get(_WILDCARDS) != 0,
    )


def read_publish(body: bytes, qos: int, version_5: bool) -> tuple[str, int, bytes]:
    """The topic, the packet id and the payload, which is empty if it cannot be found."""
    end = 2 + int.from_bytes(body[:2])
    topic, number = body[2:end].decode(errors="replace"), 0
    if qos:
        number, end = int.from_bytes(body[end : end + 2]), end + 2
    if version_5:
        _, end = _property_span(body, end)
    return topic, number, body[end:]


def read_answer(body: bytes) -> Acknowledgement:
    """A DISCONNECT, or a PUBACK after its packet id. Both leave out a code of 0."""
    return Acknowledgement(body[0], _words(_properties(body, 1))) if body else Acknowledgement(0)


def read_suback(body: bytes, version_5: bool) -> Acknowledgement:
    """The answer to a subscription to one topic. A code that is no failure is the QoS granted."""
    return Acknowledgement(
        body[-1] if body else 0x81, _words(_properties(body, 2)) if version_5 else ""
    )


def _property_span(body: bytes, at: int) -> tuple[int, int]:
    """Where the properties start and end, given where their length is, seven bits to a byte."""
    length = 0
    for place, byte in enumerate(body[at : at + 4]):
        length |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return at + place + 1, min(at + place + 1 + length, len(body))
    return len(body), len(body)


def _properties(body: bytes, at: int) -> dict[int, bytes]:
    at, end = _property_span(body, at)
    found = {}
    while at < end:
        name, at = body[at], at + 1
        for _ in range(2 if name == _USER_PROPERTY else 1):
            if (width := _WIDTHS.get(name)) is None:
                width, at = int.from_bytes(body[at : at + 2]), at + 2
            found[name], at = body[at : at + width], at + width
    return found


def _words(properties: dict[int, bytes]) -> str:
    return properties.get(_REASON_STRING, b"").decode(errors="replace")
