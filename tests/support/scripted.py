"""A broker with faults that no real one here has: a real one, behind a relay that edits packets."""

import socket
import time

from tests.support.proxy import Proxy

CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE, SUBACK, PINGREQ, DISCONNECT = 1, 2, 3, 4, 8, 9, 12, 14


def text(value):
    data = value.encode() if isinstance(value, str) else value
    return len(data).to_bytes(2) + data


def with_length(data):
    size, prefix = len(data), b""
    while size > 127:
        size, prefix = size >> 7, prefix + bytes([size & 127 | 128])
    return prefix + bytes([size]) + data


def packet(kind, body, flags=0):
    return bytes([kind << 4 | flags]) + with_length(body)


def read_packet(sock):
    """The first byte and the body, or None at the end."""
    header = sock.recv(1)
    size = shift = 0
    while header and (byte := sock.recv(1)):
        size, shift = size | (byte[0] & 127) << shift, shift + 7
        if byte[0] < 128:
            return header[0], sock.recv(size, socket.MSG_WAITALL) if size else b""
    return None


def publish_parts(body):
    """The topic, the packet id's bytes and the payload of a PUBLISH with no properties."""
    end = 2 + int.from_bytes(body[:2])
    return body[2:end].decode(), body[end : end + 2], body[end + 3 :]


def publish_raw(port, topic, properties, payload):
    """Publish in MQTT 5, with properties that the client library would not write."""
    with socket.create_connection(("127.0.0.1", port), timeout=30) as sock:
        sock.sendall(packet(CONNECT, text("MQTT") + b"\5\2\0\0\0" + text("raw")))
        assert read_packet(sock)[1][1] == 0
        sock.sendall(packet(PUBLISH, text(topic) + b"\0\1" + with_length(properties) + payload, 2))
        assert read_packet(sock)[0] >> 4 == PUBACK


class Scripted(Proxy):
    """`script(kind, body, answer)` sees each packet that a client sends.

    It returns true to keep that from the broker, and may `answer` with bytes, or None to hang up.
    `edit(kind, body)` may return another body for a packet that the broker sends.
    """

    def __init__(self, broker, script=None, edit=None):
        self.script = script or (lambda kind, body, answer: False)
        self.edit = edit or (lambda kind, body: None)
        #: The time, kind and body of each packet from a client.
        self.seen = []
        super().__init__(broker.port)

    def _forward(self, pair, source, sink):
        def answer(data):
            source.sendall(data) if data else self._end(pair)

        while found := read_packet(source):
            header, body = found
            if source is pair[0]:
                self.seen.append((time.monotonic(), header >> 4, body))
                if self.script(header >> 4, body, answer):
                    continue
            else:
                body = self.edit(header >> 4, body) or body
            sink.sendall(bytes([header]) + with_length(body))


def announcing(properties):
    """An `edit` that gives every CONNACK these properties."""
    return lambda kind, body: kind == CONNACK and body[:2] + with_length(properties)
