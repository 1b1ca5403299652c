"""Drives stock nginx, by deleting its files."""

import asyncio
import os
import re
import time
from collections import deque
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress

from adapters.caches.batches import in_batches
from adapters.caches.cache import Cache
from adapters.caches.home import Home
from adapters.caches.keys import content_at, content_in_log, content_of
from adapters.caches.nginx_files import BLOCK_BYTES, File, Index, files_in, read_file
from adapters.caches.purge_targets import PurgeTargets
from adapters.caches.requests import FETCHED, HELD, PASSED, WANTED, Served
from adapters.caches.rules import OLD_NGINX
from adapters.protocol.slices import range_of, slice_id, whole_of

_OUTCOMES = {
    **dict.fromkeys((b"HIT", b"STALE", b"UPDATING", b"REVALIDATED"), HELD),
    **dict.fromkeys((b"MISS", b"EXPIRED"), FETCHED),
}
_VERDICTS = {b"wanted": WANTED, b"passed": PASSED}
#: The first homes log neither the bytes moved and sent, nor a verdict.
_FIRST_FIELDS = 7
_TURN_SECONDS = 0.01
#: The location for slices writes its errors to the log too.
_ERROR = re.compile(rb"[0-9]{4}/")
_TORN = re.compile(
    rb"\S+ \S+ \[error] \S+ \S+ (?:etag mismatch in|missing) slice response[^\"]*"
    rb'request: "GET (/\S*) [^"]*"(?:, (?:subrequest|upstream): "[^"]*")*, host: "([^"]+)"'
)
#: The last slice that a request asked for. That of a finished request comes after an OK.
_UNFINISHED = re.compile(rb"bytes=([0-9]{1,18})-")
_SLICES_REMEMBERED = 256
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
        self._logged_slices: deque[str] = deque(maxlen=_SLICES_REMEMBERED)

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
            part = range_of(content)
            header = b"X-Dline-Slice: 1\r\nRange: bytes=%d-%d\r\n" % part if part else b""
            await self.control.fetch(whole_of(content), encoding, header)

    async def drop(self, contents: Collection[str]) -> None:
        await _in_turns(map(self._index.delete, list(contents)))

    async def drop_earlier_eras(self) -> None:
        """A survey finds every file."""

    async def survey(self, known: Collection[str]) -> dict[str, int]:
        await self._refresh()
        held: dict[str, int] = {}
        async for files in in_batches(self._index.files()):
            held.update((file.content, file.body_bytes) for file in files)
        return held

    def _check_stored(
        self, requests: list[Served], dropped_since: Callable[[str, float], bool]
    ) -> OSError | None:
        # nginx logs a miss whether or not it stored the answer. Only its files tell.
        downloading, failure = None, None
        for index, request in enumerate(requests):
            if request.outcome == HELD:
                file = self._index.file_at(self._index.first_path(request.content))
                requests[index] = request._replace(tags=file.tags) if file else request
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
                requests[index] = request._replace(
                    size=request.size or file.body_bytes, tags=file.tags
                )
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

    def _stop_downloads(self, selection: PurgeTargets) -> None:
        # A download whose file is gone still reaches its viewer, but cannot be moved into place.
        for path, file in files_in(self.home.downloads).items():
            if selection.takes(file.content, file.tags):
                with suppress(FileNotFoundError):
                    os.unlink(path)

    async def _find(self, selection: PurgeTargets, known: Iterable[str]) -> set[str]:
        # A download that is not seen has been moved into place already, so the refresh is second.
        self._stop_downloads(selection)
        await self._refresh()
        urls, found = set(selection.contents), set[str]()
        async for files in in_batches(self._index.files() if selection.is_wide else ()):
            urls.update(whole_of(f.content) for f in files if selection.takes(f.content, f.tags))
        async for batch in in_batches(urls):
            found.update(content for url in batch for content in self._index.contents_under(url))
        return found

    async def _refresh(self) -> None:
        unseen_bytes = self._unseen_bytes
        await _in_turns(self._index.refresh())
        self._unseen_bytes = max(0, self._unseen_bytes - unseen_bytes)

    def _read_line(self, line: bytes) -> list[Served]:
        if line == b"failover":
            self.counts.failovers += 1
            return []
        if _ERROR.match(line):
            if (torn := _TORN.match(line)) and (url := content_at(content_of(torn[2] + torn[1]))):
                self.torn.add(url)
            return []
        line, _, rest = line.partition(b"\t")
        encoding, _, sliced = rest.partition(b"\t")
        fields = line.split(b" ")
        if len(fields) == _FIRST_FIELDS:
            fields[-1:-1] = b"-", fields[-2], b"-"
        ended, seconds, request_id, role, status, length, moved, sent, verdict, key = fields
        if role == b"ping":
            self.counts.pings += 1
            return []
        end = float(ended)
        served = Served(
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
        return self._slices(served, sliced) if sliced else [served]

    def _slices(self, served: Served, fields: bytes) -> list[Served]:
        """The slice that a line is for, and the one during which its viewer left, if any."""
        *numbers, asked = fields.split(b" ")
        slice_bytes, first, last = map(int, numbers)

        def part(first: int, size: int) -> Served:
            # All slices of a request have its id, and its count of the bytes sent so far.
            return served._replace(
                content=slice_id(served.content, first, slice_bytes),
                size=size,
                sent_bytes=min(served.sent_bytes, size),
                id=f"{served.id}.{first // slice_bytes:x}",
            )

        parts = [part(first, last + 1 - first)]
        if (found := _UNFINISHED.match(asked)) and first < (left_in := int(found[1])) < served.size:
            unlogged = part(left_in, min(slice_bytes, served.size - left_in))
            if unlogged.id not in self._logged_slices:
                outcome = HELD if self._was_there(unlogged) else FETCHED
                parts.append(unlogged._replace(outcome=outcome, sent_bytes=0, moved_bytes=None))
        self._logged_slices.append(parts[0].id)
        return parts

    def _was_there(self, request: Served) -> bool:
        try:
            return os.stat(self._index.first_path(request.content)).st_mtime < request.began
        except OSError:
            return False


async def _in_turns(steps: Iterable[object]) -> None:
    """Deleting or reading a file can take milliseconds, and the agent has other jobs."""
    pause_at = time.monotonic() + _TURN_SECONDS
    for _ in steps:
        if time.monotonic() > pause_at:
            await asyncio.sleep(0)
            pause_at = time.monotonic() + _TURN_SECONDS
