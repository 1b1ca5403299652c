"""Drives stock Varnish, through the orders in its VCL."""

from collections.abc import Collection

from adapters.caches.cache import Cache, Served
from adapters.caches.control import CacheError
from adapters.caches.fences import ERA
from adapters.caches.keys import content_in_log

LOG_FORMAT = "%{usec}t %D %{Varnish:vxid}x %s %b %{VCL_Log:dline}x"


class Varnish(Cache):
    fills_disk = False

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
        began_us, length_us, number, status, sent, record = line.split(b" ", 5)
        if record == b"ping":
            self.pings += 1
            return None
        if record == b"uncacheable":
            self.uncacheable += 1
            return None
        # A record that vsl_reclen has cut short lacks the final dot, and so a field.
        role, outcome, length, key, _ = record.split(b" ")
        began = int(began_us) / 1e6
        return Served(
            content_in_log(key),
            int(length) or (int(sent) if status == b"200" and sent.isdigit() else 0),
            role == b"viewer",
            outcome == b"fetched",
            f"{int(began_us):x}.{int(number):x}",
            began,
            began + int(length_us) / 1e6,
        )
