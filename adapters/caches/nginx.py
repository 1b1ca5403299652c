"""Drives stock nginx, by deleting its files."""

import asyncio
import os
import re
import time
from collections.abc import Callable, Collection
from contextlib import suppress

from adapters.caches.cache import Cache, Served
from adapters.caches.home import Home
from adapters.caches.keys import content_in_log
from adapters.caches.nginx_files import File, Index, files_in, read_file
from adapters.caches.slices import in_slices

_FROM_COPY = frozenset({b"HIT", b"STALE", b"UPDATING", b"REVALIDATED"})
_FETCHED = frozenset({b"MISS", b"EXPIRED"})
_SLICE_SECONDS = 0.01


class Nginx(Cache):
    fills_disk = True

    def __init__(self, home: Home) -> None:
        super().__init__(home)
        self._index = Index(home.copies)
        self._downloads: dict[str, File] = {}

    def read_log(self, lines: bytes, dropped_since: Callable[[str, float], bool]) -> list[Served]:
        # nginx logs a miss whether or not it stored the answer. Only its files tell.
        requests, stored = self.parse_log(lines), []
        if not any(request.fetched for request in requests):
            return requests
        self._downloads = files_in(self.home.downloads, self._downloads)
        downloading = {file.content for file in self._downloads.values()}
        for request in requests:
            if not request.fetched or request.content in downloading:
                stored.append(request)
            elif file := read_file(self._index.first_path(request.content)):
                stored.append(request._replace(size=request.size or file.body_bytes))
            elif dropped_since(request.content, request.began):
                stored.append(request._replace(is_held=False))
        self.uncacheable += len(requests) - len(stored)
        return stored

    async def drop(self, contents: Collection[str]) -> None:
        for content in contents:
            self._index.delete(content)

    async def drop_earlier_eras(self) -> None:
        """A survey finds every file."""

    async def survey(self, known: Collection[str]) -> dict[str, int]:
        await self._refresh()
        held: dict[str, int] = {}
        async for files in in_slices(self._index.files()):
            held.update((file.content, file.body_bytes) for file in files)
        return held

    def _note_ping(self, answer: str) -> None:
        if re.fullmatch(r"1\.(1[0-9]|2[0-2])\.[0-9]+", answer):
            self.caveat = (
                f"nginx {answer} heeds only the last of several Vary header lines: have the origin "
                "send one line, or use nginx 1.23 or later"
            )

    async def _find_downloads(self, contents: set[str] | None) -> None:
        # A download whose file is gone still reaches its viewer, but cannot be moved into place.
        # One that is not seen here has been moved already, so the refresh comes second.
        for path, file in files_in(self.home.downloads).items():
            if contents is None or file.content in contents:
                with suppress(FileNotFoundError):
                    os.unlink(path)
        await self._refresh()

    async def _refresh(self) -> None:
        pause_at = time.monotonic() + _SLICE_SECONDS
        for _ in self._index.refresh():
            if time.monotonic() > pause_at:
                await asyncio.sleep(0)
                pause_at = time.monotonic() + _SLICE_SECONDS

    def _read_line(self, line: bytes) -> Served | None:
        ended, seconds, request_id, role, outcome, length, key = line.split(b" ")
        if role == b"ping":
            self.pings += 1
            return None
        if outcome not in _FETCHED and outcome not in _FROM_COPY:
            self.uncacheable += 1
            return None
        end = float(ended)
        return Served(
            content_in_log(key),
            int(length) if length.isdigit() else 0,
            role == b"viewer",
            outcome in _FETCHED,
            request_id[:16].decode(),
            end - float(seconds),
            end,
        )
