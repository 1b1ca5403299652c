"""Drives stock Varnish, through the orders in its VCL."""

from collections.abc import Collection

from adapters.caches.cache import Cache
from adapters.caches.control import CacheError
from adapters.caches.fences import ERA
from adapters.caches.keys import content_in_log
from adapters.caches.requests import FETCHED, HELD, PASSED, VIEWER, WANTED, Served

#: A pipe has no %b, so %O is there too. The first homes have the request's number in its place.
LOG_FORMAT = "%{usec}t %D +%O %s %b %{VCL_Log:dline}x"
_OUTCOMES = {outcome.encode(): outcome for outcome in (HELD, FETCHED, WANTED, PASSED)}
#: The records of the first homes have only the role, the outcome, the length, the key and the dot.
_FIRST_FIELDS = 5


class Varnish(Cache):
    fills_disk = False

    @property
    def overhead_bytes(self) -> int:
        """In a file, the headers take a page of their own, and the body's last is half empty."""
        return 6_500 if self.home.storage.exists() else 700

    async def drop(self, contents: Collection[str]) -> None:
        await self.control.order("drop", contents)

    async def drop_earlier_eras(self) -> None:
        answers = await self.control.order("ban", [f"dline.invalid/{self.fences.spelling(ERA)}"])
        if list(answers.values()) != ["done"]:
            raise CacheError(f"Varnish cannot read {self.home.fences}, or refused a ban")

    async def survey(self, known: Collection[str]) -> dict[str, int]:
        answers = await self.control.order("probe", known)
        return {content: 0 for content, answer in answers.items() if answer == "held"}

    async def _find_downloads(self, contents: set[str] | None) -> None:
        """An object can be purged as soon as its headers have come."""

    def _read_line(self, line: bytes) -> Served | None:
        began_us, length_us, all_sent, status, sent, record = line.split(b" ", 5)
        if record == b"ping":
            self.counts.pings += 1
            return None
        fields = record.split(b" ")
        if record == b"uncacheable":
            fields = [VIEWER.encode(), PASSED.encode(), b"0", b"-", b"."]
        if len(fields) == _FIRST_FIELDS:
            fields[3:3] = all_sent, b"false"
        role, outcome, length, number, failed_over, key, end = fields
        # A record that vsl_reclen has cut short lacks the final dot.
        if end != b"." or outcome not in _OUTCOMES:
            raise ValueError("not a whole record")
        if status == b"-" and all_sent.startswith(b"+"):
            sent = all_sent[1:]
        began, sent_bytes = int(began_us) / 1e6, int(sent) if sent.isdigit() else 0
        served = Served(
            content_in_log(key),
            int(length) or (sent_bytes if status == b"200" else 0),
            role.decode(),
            _OUTCOMES[outcome],
            f"{int(began_us):x}.{int(number):x}",
            began,
            began + int(length_us) / 1e6,
            sent_bytes,
            # A download that is to be stored goes on without its viewer.
            None if outcome == b"fetched" else sent_bytes,
        )
        self.counts.failovers += failed_over == b"true"
        return served
