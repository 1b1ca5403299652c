"""The agent's requests to its cache. They go to one unix socket, whatever a content id says.

All are HEAD requests, so no answer has a body. The header X-Dline holds an order, which the
cache's configuration obeys on this socket alone. It answers with a redirect to dline:ANSWER,
since that is the one header which nginx can set without knowing the operator's other settings.
"""

import asyncio
import re
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from itertools import islice
from pathlib import Path

from adapters.basics.text import quoted
from adapters.caches.keys import host_and_url

_ORDERS_PER_CONNECTION = 100
_ORDER_SECONDS = 10
_FETCH_SECONDS = 600
_ANSWER = re.compile(rb"\r\nLocation: dline:([^\r]*)", re.IGNORECASE)
#: The cache takes no request with such a key, so it has no copy under it either.
_IMPOSSIBLE_KEY = (b"400", b"413", b"414", b"431")
#: A prefetch fills one variant. This is the one that most browsers ask for.
_USUAL_ENCODING = b"gzip, deflate, br, zstd"
_ENCODING = re.compile(rb"[ -~]*")


class CacheError(Exception):
    """The cache cannot be reached, or does not answer as dline's configuration would."""


class Control:
    def __init__(self, socket: Path) -> None:
        self._socket = socket

    async def order(self, order: str, contents: Iterable[str]) -> dict[str, str]:
        """The cache's answer for each content, leaving out ids that no request could have."""
        header = _order_header(order)
        requests = ((c, request) for c in contents if (request := _request(c, header)))
        answers: dict[str, str] = {}
        batch: list[tuple[str, bytes]] = []
        while batch := batch + list(islice(requests, _ORDERS_PER_CONNECTION - len(batch))):
            del batch[: await self._exchange(batch, answers)]
        return answers

    async def tell(self, order: str, text: bytes) -> bool:
        """Whether an order about some text is done. It is sent as nothing but letters and %XX."""
        spelled = re.sub(rb"[^A-Za-z0-9]", lambda found: b"%%%02x" % found[0][0], text)
        return await self.ask(order, f"dline.invalid/{spelled.decode()}") == "done"

    async def ask(self, order: str, content: str) -> str | None:
        """The answer to an order that the configuration may not know."""
        found = _ANSWER.search(await self._head(content, _order_header(order), _ORDER_SECONDS))
        return found[1].decode("latin-1") if found else None

    async def fetch(self, content: str, encoding: bytes | None, header: bytes = b"") -> None:
        """Have the cache download a content, in the variant for an Accept-Encoding."""
        if encoding is None or not _ENCODING.fullmatch(encoding):
            encoding = _USUAL_ENCODING
        header += b"Accept-Encoding: %s\r\n" % encoding if encoding else b""
        status = (await self._head(content, header, _FETCH_SECONDS))[9:12]
        if status.startswith(b"5"):
            raise CacheError(f"a prefetch of {quoted(content)} got the status {status.decode()}")

    async def _head(self, content: str, header: bytes, seconds: float) -> bytes:
        """nginx answers early, but hangs up only when it is done."""
        if not (request := _request(content, header + b"Connection: close\r\n")):
            return b""
        async with self._connection(seconds) as (reader, writer):
            writer.write(request)
            head = await reader.readuntil(b"\r\n\r\n")
            await reader.read(1)
            return head

    async def _exchange(self, batch: list[tuple[str, bytes]], answers: dict[str, str]) -> int:
        """Send all at once. Returns how many were dealt with, since a refusal ends a connection."""
        async with self._connection(_ORDER_SECONDS) as (reader, writer):
            writer.write(b"".join(request for _, request in batch))
            for done, (content, _) in enumerate(batch, 1):
                head = await reader.readuntil(b"\r\n\r\n")
                status, answer = head[9:12], _ANSWER.search(head)
                if status in _IMPOSSIBLE_KEY:
                    return done
                if not answer:
                    raise CacheError(
                        f"{self._socket} answered an order with status {status.decode('latin-1')}: "
                        "include the files that dline cache-config writes"
                    )
                answers[content] = answer[1].decode("latin-1")
                if b"\r\nconnection: close" in head.lower():
                    return done
        return len(batch)

    @asynccontextmanager
    async def _connection(
        self, seconds: float
    ) -> AsyncIterator[tuple[asyncio.StreamReader, asyncio.StreamWriter]]:
        try:
            async with asyncio.timeout(seconds):
                reader, writer = await asyncio.open_unix_connection(self._socket)
                try:
                    yield reader, writer
                finally:
                    writer.transport.abort()
        except TimeoutError:
            raise CacheError(f"{self._socket} gave no answer in {seconds} s") from None
        except (EOFError, asyncio.LimitOverrunError):
            raise CacheError(f"{self._socket} broke off its answer") from None
        except OSError as error:
            raise CacheError(f"cannot reach {self._socket}: {error.strerror or error}") from None


def _order_header(order: str) -> bytes:
    return b"X-Dline: %s\r\n" % order.encode()


def _request(content: str, headers: bytes) -> bytes | None:
    if not (target := host_and_url(content)):
        return None
    host, url = target
    return b"HEAD %s HTTP/1.1\r\nHost: %s\r\nUser-Agent: dline\r\n%s\r\n" % (url, host, headers)
