"""Drives stock Varnish, through the orders in its VCL."""

import sys
from collections.abc import Collection, Iterable

from adapters.caches.batches import in_batches
from adapters.caches.cache import Cache
from adapters.caches.control import CacheError
from adapters.caches.fences import ERA
from adapters.caches.home import Home
from adapters.caches.keys import content_in_log, key_of, unescaped
from adapters.caches.purge_targets import PurgeTargets
from adapters.caches.requests import FETCHED, HELD, PASSED, VIEWER, WANTED, Served
from adapters.runtime.logs import log

#: A pipe has no %b, so %O is there too. The first homes have the request's number in its place.
LOG_FORMAT = "%{usec}t %D +%O %s %b %{VCL_Log:dline}x"
#: An object carries so much of its key, for bans. A longer prefix is cut to it.
KEY_BYTES = 1_500
_OUTCOMES = {outcome.encode(): outcome for outcome in (HELD, FETCHED, WANTED, PASSED)}
#: The records of the first homes have only the role, the outcome, the length, the key and the dot.
_FIRST_FIELDS = 5


class Varnish(Cache):
    fills_disk = False

    def __init__(self, home: Home) -> None:
        super().__init__(home)
        #: Of the copies that the log or a survey has shown. A ban does not say what it takes.
        self._tags: dict[str, str] = {}

    @property
    def overhead_bytes(self) -> int:
        """In a file, the headers take a page of their own, and the body's last is half empty."""
        return 6_500 if self.home.storage.exists() else 700

    async def drop(self, contents: Collection[str]) -> None:
        await self.control.order("drop", contents)
        for content in contents:
            self._tags.pop(content, None)

    async def drop_earlier_eras(self) -> None:
        answers = await self.control.order("ban", [f"dline.invalid/{self.fences.spelling(ERA)}"])
        if list(answers.values()) != ["done"]:
            raise CacheError(f"Varnish cannot read {self.home.fences}, or refused a ban")

    async def survey(self, known: Collection[str]) -> dict[str, int]:
        answers = await self.control.order("probe", known)
        held = {}
        async for batch in in_batches(answers.items()):
            for content, answer in batch:
                state, _, tags = answer.partition(" ")
                if state == "held":
                    held[content] = 0
                    self._tags[content] = _text_of(tags.encode("latin-1"))
                else:
                    self._tags.pop(content, None)
        return held

    async def _find(self, selection: PurgeTargets, known: Iterable[str]) -> set[str]:
        """An object can be banned or purged as soon as its headers have come."""
        if not selection.is_wide:
            return set()
        known = list(known)
        if selection.tags:
            await self.survey([content for content in known if content not in self._tags])
        if selection.takes_all or not await self._ban(selection):
            self.fences.move([ERA])
            await self.drop_earlier_eras()
            return set(known)
        found: set[str] = set()
        async for batch in in_batches(known):
            found.update(c for c in batch if selection.takes(c, self._tags.get(c, "")))
        return found

    async def _ban(self, selection: PurgeTargets) -> bool:
        orders = [("ban-under", key_of(prefix)[:KEY_BYTES]) for prefix in selection.prefixes]
        for order, text in [*orders, *(("ban-tag", tag.encode()) for tag in selection.tags)]:
            if not await self.control.tell(order, text):
                log.warning("this configuration knows no wide purges, so every copy has to go")
                return False
        return True

    def _read_line(self, line: bytes) -> list[Served]:
        began_us, length_us, all_sent, status, sent, record = line.split(b" ", 5)
        if record == b"ping":
            self.counts.pings += 1
            return []
        # The tags follow the record's dot, and have one of their own.
        record, has_tags, tags = record.partition(b" . ")
        fields = (record + has_tags[:-1]).split(b" ")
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
            tags=_text_of(unescaped(tags[:-1])) if tags.endswith(b" .") else None,
        )
        if served.tags is not None and served.outcome in (HELD, FETCHED):
            self._tags[served.content] = served.tags
        self.counts.failovers += failed_over == b"true"
        return [served]


def _text_of(tags: bytes) -> str:
    return sys.intern(tags.decode(errors="replace").strip())
