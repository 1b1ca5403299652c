"""Fetches what a command asks for.

A copy that has expired or was evicted waits for its next viewer. Fetching it early moves the same
bytes if that viewer comes, and wastes them if not.
"""

import asyncio
import time
from collections.abc import Iterable

from adapters.agent.holdings import Latest, Recent
from adapters.agent.inventory import Inventory
from adapters.agent.messenger import Messenger
from adapters.agent.pace import Pace, Turns
from adapters.caches.cache import Cache
from adapters.caches.control import CacheError
from adapters.caches.requests import AGENT, FETCHED, WANTED, Served
from adapters.runtime.logs import Throttle

_FETCHES_AT_ONCE = 8
#: A command comes at the end of its request's tick, and may then wait its turn for this long.
_LOST_SECONDS = 60
#: An origin may refuse the agent what it gives to viewers, so then they do not each cause a fetch.
_FUTILE_SECONDS = 600


class Prefetcher:
    def __init__(
        self, cache: Cache, messenger: Messenger, inventory: Inventory, per_second: float
    ) -> None:
        self.prefetches = 0
        self.failures = 0
        self._cache, self._messenger, self._inventory = cache, messenger, inventory
        self._pace, self._turns = Pace(per_second), Turns()
        self._open: dict[str, asyncio.Task[None]] = {}
        #: When each variant was last prefetched, unless that is known to have stored it.
        self._tried_at = Recent()
        #: The variant that a content's latest viewer went without.
        self._encodings = Latest[bytes | None]()
        self._throttle = Throttle(60)

    def note_served(self, requests: Iterable[Served]) -> None:
        """A viewer whose own request could not bring a planned copy back has it fetched."""
        for request in requests:
            content = request.content
            if request.outcome == FETCHED and request.role == AGENT:
                self._tried_at.forget(self._variant(content))
            elif request.outcome == WANTED and (plan := self._messenger.plan_of(content)):
                self._inventory.lost_at.forget(content)
                self._encodings.note(content, request.encoding)
                since = request.ended - _FUTILE_SECONDS
                if plan.wants(content) and not self._tried_at.is_after(
                    self._variant(content), since
                ):
                    plan.missing[content] = None

    def start_fetches(self) -> None:
        for plan in self._turns.next(self._messenger.current()):
            while plan.missing and len(self._open) < _FETCHES_AT_ONCE and self._pace.take():
                content, now = plan.missing.popitem(last=False)[0], time.time()
                lately = now - plan.tick_seconds - _LOST_SECONDS
                if content in self._open or self._inventory.lost_at.is_after(content, lately):
                    continue
                self._tried_at.note(self._variant(content), now)
                self._open[content] = asyncio.create_task(self._fetch(content))

    def cancel(self) -> None:
        for fetch in self._open.values():
            fetch.cancel()

    def _variant(self, content: str) -> str:
        return f"{content} {self._encodings.get(content)!r}"

    async def _fetch(self, content: str) -> None:
        try:
            await self._cache.fetch(content, self._encodings.get(content))
        except (CacheError, OSError) as error:
            self.failures += 1
            self._throttle.log("fetch", f"{error}; the copy is left to its next viewer")
        else:
            self.prefetches += 1
        finally:
            del self._open[content]
