"""Drives stock nginx, by deleting its files."""

import asyncio
import os
import re
import time
from collections.abc import Callable, Collection
from contextlib import suppress

from adapters.caches.cache import Cache
from adapters.caches.home import Home
from adapters.caches.keys import content_in_log
from adapters.caches.nginx_files import BLOCK_BYTES, File, Index, files_in, read_file
from adapters.caches.requests import FETCHED, HELD, PASSED, WANTED, Served
from adapters.caches.rules import OLD_NGINX
from adapters.caches.slices import in_slices

_OUTCOMES = {
    **dict.fromkeys((b"HIT", b"STALE", b"UPDATING", b"REVALIDATED"), HELD),
    **dict.fromkeys((b"MISS", b"EXPIRED"), FETCHED),
}
_VERDICTS = {b"wanted": WANTED, b"passed": PASSED}
#: The first homes log neither the bytes moved and sent, nor a verdict.
_FIRST_FIELDS = 7
_SLICE_SECONDS = 0.01
#: Measuring takes at most one part in so many of the time.
_MEASURE_SHARE = 20


class Nginx(Cache):
    fills_disk = True

    def __init__(self, home: Home) -> None:
        super().__init__(home)
        self._index = Index(home.copies)
        self._downloads: dict[str, File] = {}
        #: What may have been stored as further variants since the last refresh began.
        self._unseen_bytes = 0
        self._measure_at = 0.0

    @property
    def overhead_bytes(self) -> int:
        return 700 + BLOCK_BYTES // 2

    def taken_bytes(self, copies: int, body_bytes: int) -> int:
        return self._index.disk_bytes + self._unseen_bytes

    def awaited_bytes(self, at_most: int) -> int:
        """A download is logged only when its viewer is done, which may be long after it lands."""
        earlier, self._downloads = self._downloads, files_in(self.home.downloads)
        for path in earlier.keys() - self._downloads.keys():
            if file := read_file(self._index.first_path(earlier[path].content)):
                self._note_stored(file, earlier[path].disk_bytes)
        return sum(
            file.disk_bytes for file in self._downloads.values() if file.disk_bytes <= at_most
        )

    async def measure(self) -> None:
        if time.monotonic() >= self._measure_at:
            began = time.process_time()
            await self._refresh()
            self._measure_at = time.monotonic() + (time.process_time() - began) * _MEASURE_SHARE

    async def fetch(self, content: str, encoding: bytes | None = None) -> None:
        # A prefetch takes no lock, so that no viewer waits for it. Nor does it wait for one.
        if content not in self._downloading():
            await super().fetch(content, encoding)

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

    def _check_stored(
        self, requests: list[Served], dropped_since: Callable[[str, float], bool]
    ) -> OSError | None:
        # nginx logs a miss whether or not it stored the answer. Only its files tell.
        downloading, failure = None, None
        for index, request in enumerate(requests):
            if request.outcome != FETCHED:
                continue
            try:
                downloading = self._downloading() if downloading is None else downloading
                if request.content in downloading:
                    continue
                file = read_file(self._index.first_path(request.content))
            except OSError as error:
                failure = error
                continue
            if file:
                self._note_stored(file, request.size)
                requests[index] = request._replace(size=request.size or file.body_bytes)
            elif dropped_since(request.content, request.began):
                requests[index] = request._replace(is_held=False)
            else:
                requests[index] = request._replace(outcome=PASSED)
        return failure

    def _note_stored(self, first: File, size: int) -> None:
        if not self._index.note_first(first) and first.has_variants:
            self._unseen_bytes += size + self.overhead_bytes

    def _downloading(self) -> set[str]:
        self._downloads = files_in(self.home.downloads, self._downloads)
        return {file.content for file in self._downloads.values()}

    def _note_ping(self, answer: str) -> None:
        if re.fullmatch(OLD_NGINX, answer):
            self.caveat = (
                f"nginx {answer} heeds only one of several Vary header lines: have the origin "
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
        pause_at, unseen_bytes = time.monotonic() + _SLICE_SECONDS, self._unseen_bytes
        for _ in self._index.refresh():
            if time.monotonic() > pause_at:
                await asyncio.sleep(0)
                pause_at = time.monotonic() + _SLICE_SECONDS
        self._unseen_bytes = max(0, self._unseen_bytes - unseen_bytes)

    def _read_line(self, line: bytes) -> Served | None:
        if line == b"failover":
            self.counts.failovers += 1
            return None
        line, _, encoding = line.partition(b"\t")
        fields = line.split(b" ")
        if len(fields) == _FIRST_FIELDS:
            fields[-1:-1] = b"-", fields[-2], b"-"
        ended, seconds, request_id, role, status, length, moved, sent, verdict, key = fields
        if role == b"ping":
            self.counts.pings += 1
            return None
        end = float(ended)
        return Served(
            content_in_log(key),
            int(length) if length.isdigit() else 0,
            role.decode(),
            _VERDICTS.get(verdict) or _OUTCOMES.get(status, PASSED),
            request_id[:16].decode(),
            end - float(seconds),
            end,
            int(sent) if sent.isdigit() else 0,
            int(moved) if moved.isdigit() else None,
            encoding=encoding if verdict == b"wanted" else None,
        )
