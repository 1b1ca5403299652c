"""HTTP clients that play made-up traffic against real caches, and check every body."""

import asyncio
import time
from collections.abc import Callable, Sequence

from adapters.basics.durations import SECOND_US
from adapters.caches.addresses import Address
from adapters.demo.real_line import RealLine
from adapters.runtime.logs import Throttle
from adapters.simulator.traffic import Traffic

HOST = "demo.test"
_REQUEST_SECONDS = 60
#: Beyond this, the traffic waits for the caches.
_MAX_OPEN_REQUESTS = 400


async def get(address: Address, url: str) -> bytes | None:
    """The body of a 200, or else None."""
    try:
        async with asyncio.timeout(_REQUEST_SECONDS):
            reader, writer = await asyncio.open_connection(*address)
            try:
                writer.write(f"GET {url} HTTP/1.0\r\nHost: {HOST}\r\n\r\n".encode())
                head, _, body = (await reader.read()).partition(b"\r\n\r\n")
            finally:
                writer.close()
    except OSError:
        return None
    return body if head[9:12] == b"200" else None


class Viewers:
    """Every line gets the same requests. `on_request` gets the URL of each, once."""

    def __init__(
        self,
        lines: Sequence[RealLine],
        body_of: Callable[[str], bytes],
        on_request: Callable[[str], object],
    ) -> None:
        self.failed = 0
        self._lines, self._body_of, self._on_request = lines, body_of, on_request
        self._open: set[asyncio.Task[None]] = set()
        self._throttle = Throttle()

    async def play(self, traffic: Traffic, duration_us: int) -> None:
        """0 is for ever."""
        started = time.monotonic()
        for at_us, content, node in traffic.on(self._lines[0].line):
            is_over = 0 < duration_us <= at_us
            due = started + (duration_us if is_over else at_us) / SECOND_US
            if (early_seconds := due - time.monotonic()) > 0:
                await asyncio.sleep(early_seconds)
            if is_over:
                return
            while len(self._open) >= _MAX_OPEN_REQUESTS:
                await asyncio.wait(self._open, return_when=asyncio.FIRST_COMPLETED)
            self._on_request(f"/{content}")
            for line in self._lines:
                task = asyncio.create_task(self._ask(line.sites[node].listen, f"/{content}"))
                self._open.add(task)
                task.add_done_callback(self._open.discard)

    async def finish(self) -> None:
        await asyncio.gather(*self._open)

    async def _ask(self, address: Address, url: str) -> None:
        if (body := await get(address, url)) != self._body_of(url):
            self.failed += 1
            fault = "failed" if body is None else "got a wrong body"
            self._throttle.log(fault, f"a request for {url} at {address} {fault}")
