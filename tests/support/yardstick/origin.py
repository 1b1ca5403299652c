"""An origin that knows ranges, validators, uploads and WebSockets, and counts what it sends."""

import re
import socket
import threading
import time
from collections import Counter
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from adapters.demo.origin import Response

_PIECE_BYTES = 65_536


class Request(NamedTuple):
    method: str
    url: str
    headers: dict
    body: bytes


class CountingOrigin(ThreadingHTTPServer):
    request_queue_size = 4096

    def __init__(self, address=("127.0.0.1", 0)):
        super().__init__(address, _Handler)
        #: By URL: an Answer, or a function from a Request to one. None hangs up.
        self.answers = {}
        self.requests = []
        #: By URL, with the headers.
        self.sent_bytes = Counter()
        self.lock = threading.Lock()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def asked(self, url):
        return [request for request in self.requests if request.url == url]

    def handle_error(self, request, client_address):
        """A cache hangs up on what it does not want."""


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def setup(self):
        # Loopback would otherwise take megabytes that nobody is going to read.
        self.request.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _PIECE_BYTES)
        super().setup()

    def do_GET(self):
        headers = {name.lower(): value for name, value in self.headers.items()}
        body = self.rfile.read(int(headers.get("content-length", 0)))
        self.server.requests.append(request := Request(self.command, self.path, headers, body))
        self.close_connection |= "close" in headers.get("connection", "")
        answer = self.server.answers.get(self.path, Response(b"not found", {}, 404))
        answer = answer(request) if callable(answer) else answer
        if answer is None:
            self.close_connection = True
        elif answer.status == 101:
            self._echo()
        else:
            self._send(_part_of(answer, headers))

    do_HEAD = do_POST = do_GET

    def _send(self, answer):
        lines = [f"HTTP/1.1 {answer.status} X", f"Date: {self.date_time_string()}"]
        lines.append("Accept-Ranges: bytes")
        for name, value in answer.headers.items():
            lines += [f"{name}: {one}" for one in (value if isinstance(value, list) else [value])]
        if not answer.states_length:
            self.close_connection = True
        elif answer.status != 304:
            lines.append(f"Content-Length: {len(answer.body)}")
        if self.close_connection:
            lines.append("Connection: close")
        self._write("\r\n".join([*lines, "", ""]).encode())
        body = b"" if self.command == "HEAD" else answer.body
        size = max(1, min(_PIECE_BYTES, len(body) // 10)) if answer.seconds else _PIECE_BYTES
        for start in range(0, len(body), size):
            if answer.midway and start <= len(body) // 2 < start + size:
                answer.midway()
            time.sleep(answer.seconds * size / len(body))
            self._write(body[start : start + size])

    def _echo(self):
        self.close_connection = True
        self._write(b"HTTP/1.1 101 X\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\r\n")
        with suppress(OSError):
            while data := self.rfile.read1(1000):
                self._write(data.upper())

    def _write(self, data):
        with self.server.lock:
            self.server.sent_bytes[self.path] += len(data)
        self.wfile.write(data)

    def log_message(self, format, *args):
        pass


def _part_of(answer, asked):
    if answer.status != 200:
        return answer
    if asked.get("if-none-match", "none") == answer.headers.get("ETag"):
        headers = {name: value for name, value in answer.headers.items() if name != "Content-Type"}
        return Response(b"", headers, 304)
    if not (found := re.fullmatch(r"bytes=(\d*)-(\d*)", asked.get("range", ""))):
        return answer
    size, (first, last) = len(answer.body), found.groups()
    start = int(first) if first else size - int(last)
    if start >= size:
        return Response(b"", {"Content-Range": f"bytes */{size}"}, 416)
    end = min(size, int(last) + 1) if first and last else size
    headers = {**answer.headers, "Content-Range": f"bytes {start}-{end - 1}/{size}"}
    seconds = answer.seconds * (end - start) / size
    return Response(answer.body[start:end], headers, 206, seconds=seconds)
