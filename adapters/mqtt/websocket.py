"""MQTT over WebSocket, on the client library's wrapper with its faults mended."""

import os
import socket
import ssl

from paho.mqtt.client import WebsocketConnectionError, _WebsocketWrapper

from adapters.mqtt.broker import Broker

_FINAL = _MASKED = 0x80
_TWO_LENGTH_BYTES, _EIGHT_LENGTH_BYTES = 126, 127


class WebSocket(_WebsocketWrapper):
    def __init__(self, sock: socket.socket, broker: Broker, path: str) -> None:
        try:
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            host = broker.bracketed_host
            super().__init__(sock, host, broker.port, isinstance(sock, ssl.SSLSocket), path, None)
        except OSError as error:
            sock.close()
            if isinstance(error, WebsocketConnectionError):
                raise ConnectionError(
                    "it takes no WebSocket there: check the port and path"
                ) from None
            raise

    def send(self, data: bytes | bytearray) -> int:
        """The library forgets a packet of which 0 bytes were sent, but keeps one that blocked."""
        if sent := super().send(data):
            return sent
        raise BlockingIOError

    def _create_frame(self, opcode: int, data: bytearray, do_masking: int = 1) -> bytearray:
        """Always masked: the library leaves a pong bare, for which a server must hang up."""
        if self._sendbuffer:
            return bytearray()  # A pong would land in the middle of the frame that is going out.
        size, key = len(data), os.urandom(4)
        if size < _TWO_LENGTH_BYTES:
            length = bytes([_MASKED | size])
        elif size < 1 << 16:
            length = bytes([_MASKED | _TWO_LENGTH_BYTES]) + size.to_bytes(2)
        else:
            length = bytes([_MASKED | _EIGHT_LENGTH_BYTES]) + size.to_bytes(8)
        # As two long numbers, since byte by byte would hold up the event loop.
        masked = int.from_bytes(data) ^ int.from_bytes((key * (size // 4 + 1))[:size])
        return bytearray([_FINAL | opcode]) + length + key + masked.to_bytes(size)
