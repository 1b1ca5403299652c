"""An origin on loopback, whose bodies can be told apart by their URL."""

import hashlib
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple

FRESH_FOR_A_YEAR = {"Cache-Control": "max-age=31536000"}
_SLOW_PIECES = 10


class Response(NamedTuple):
    body: bytes
    headers: Mapping[str, str] = FRESH_FOR_A_YEAR
    status: int = 200
    #: Called halfway through the body, to hold the rest back.
    midway: Callable[[], object] | None = None
    #: How long the body takes to send.
    seconds: float = 0
    states_length: bool = True


def body_of(url: str, size: int) -> bytes:
    digest = hashlib.sha256(url.encode(errors="surrogateescape")).digest()
    return (digest * (size // len(digest) + 1))[:size]


class Origin(ThreadingHTTPServer):
    request_queue_size = 1024

    def __init__(self, answer: Callable[[str, Mapping[str, str]], Response]) -> None:
        """`answer` gets a request's URL and headers, on a thread of its own."""
        super().__init__(("127.0.0.1", 0), _Handler)
        self.answer = answer
        self.requests: Counter[str] = Counter()

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.server_port}"

    @contextmanager
    def serving(self) -> Iterator["Origin"]:
        with self:
            threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
            try:
                yield self
            finally:
                self.shutdown()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A cache that stops hangs up on its origin."""


class _Handler(BaseHTTPRequestHandler):
    server: Origin
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        self.server.requests[self.path] += 1
        answer = self.server.answer(self.path, {k.lower(): v for k, v in self.headers.items()})
        self.send_response(answer.status)
        length = str(len(answer.body))
        framing = {"Content-Length": length} if answer.states_length else {"Connection": "close"}
        for name, value in {**answer.headers, **framing}.items():
            self.send_header(name, value)
        self.end_headers()
        pieces = _SLOW_PIECES if answer.seconds or answer.midway else 1
        for piece in range(pieces):
            if answer.midway and piece == pieces // 2:
                answer.midway()
            time.sleep(answer.seconds / pieces)
            start, end = (len(answer.body) * n // pieces for n in (piece, piece + 1))
            self.wfile.write(answer.body[start:end])

    def log_message(self, format: str, *args: Any) -> None:
        pass
