"""The HTTP endpoints /metrics, /healthz and /readyz."""

import asyncio
import logging
import socket
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.metrics_core import Metric

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.runtime.logs import Throttle, log

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 9750
_TIMEOUT_SECONDS = 10
_TEXT = "text/plain; version=0.0.4; charset=utf-8"


class Endpoints(NamedTuple):
    #: Called on the event loop, between steps, so that all figures agree with each other.
    collect: Callable[[], Iterable[Metric]]
    #: Called on the server's thread, so they answer even when the loop is stuck. None means fine.
    why_unhealthy: Callable[[], str | None] = lambda: None
    why_not_ready: Callable[[], str | None] = lambda: None


class _Server(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    endpoints: Endpoints
    scrape: Callable[[], bytes]

    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.throttle = Throttle(60)
        super().__init__((host, port), _Handler)

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("an HTTP request failed", exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = _TIMEOUT_SECONDS

    def do_GET(self) -> None:
        self.wfile.write(self._send_head())

    def do_HEAD(self) -> None:
        self._send_head()

    def _send_head(self) -> bytes:
        """Send the status and the headers, and return the body."""
        path, endpoints = urlsplit(self.path).path, self.server.endpoints
        checks = {"/healthz": endpoints.why_unhealthy, "/readyz": endpoints.why_not_ready}
        if path == "/metrics":
            status, body = self._scrape()
        elif path in checks:
            problem = checks[path]()
            status = HTTPStatus.SERVICE_UNAVAILABLE if problem else HTTPStatus.OK
            body = f"{problem or 'ok'}\n".encode(errors="replace")
        else:
            status, body = HTTPStatus.NOT_FOUND, b"try /metrics, /healthz or /readyz\n"
        self.send_response(status)
        self.send_header("Content-Type", _TEXT)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        return body

    def _scrape(self) -> tuple[HTTPStatus, bytes]:
        try:
            return HTTPStatus.OK, self.server.scrape()
        except Exception as error:
            problem = f"cannot collect the metrics: {error!r}"
            self.server.throttle.log(type(error).__name__, problem, logging.ERROR)
            log.debug("the collector failed", exc_info=True)
            return HTTPStatus.INTERNAL_SERVER_ERROR, f"{problem}\n".encode(errors="replace")

    def log_message(self, format: str, *args: Any) -> None:
        pass


class _Collector(NamedTuple):
    collect: Callable[[], Iterable[Metric]]


@contextmanager
def serve_metrics(address: str | None, endpoints: Endpoints) -> Iterator[str | None]:
    """Serve at HOST:PORT, and yield the URL of the metrics. None is the default; "off", nowhere."""
    if address == "off":
        yield None
        return
    loop, registry = asyncio.get_running_loop(), CollectorRegistry()
    registry.register(_Collector(endpoints.collect))
    ProcessCollector(registry=registry)

    async def render() -> bytes:
        return generate_latest(registry)

    with _bind(address) as server:
        server.endpoints = endpoints
        server.scrape = lambda: asyncio.run_coroutine_threadsafe(render(), loop).result(
            _TIMEOUT_SECONDS
        )
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        host, port = server.socket.getsockname()[:2]
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{port}/metrics"
        finally:
            server.shutdown()


def _parse_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) < 65_536):
        raise UserError(f"--metrics: {quoted(address)} is not HOST:PORT, PORT or off")
    return host.strip("[]") or LOOPBACK, int(port)


def _bind(address: str | None) -> _Server:
    if address is None:
        try:
            return _Server(LOOPBACK, DEFAULT_PORT)
        except OSError:
            return _Server(LOOPBACK, 0)
    try:
        return _Server(*_parse_address(address))
    except (OSError, ValueError, TypeError) as error:
        cause = getattr(error, "strerror", error)
        raise UserError(f"--metrics: cannot listen on {quoted(address)}: {cause}") from None
