"""Carries out purges."""

import asyncio
import time
from collections.abc import Iterable

from adapters.agent.holdings import Recent
from adapters.agent.inventory import Inventory
from adapters.agent.purges import Purge
from adapters.agent.wire import Wire
from adapters.caches.cache import Cache
from adapters.caches.keys import contents_at
from adapters.caches.requests import FETCHED, Served

_MAX_PURGES_AT_ONCE = 5_000
#: Keeps a long list of waiting purges from being looked through without end.
_REST_SECONDS_PER_PURGE = 10e-6


class Purger:
    def __init__(self, cache: Cache, wire: Wire, inventory: Inventory) -> None:
        self.purges = 0
        self._cache, self._wire, self._inventory = cache, wire, inventory
        #: When each content was last purged, and those that a download has brought back since.
        self._purged_at = Recent()
        self._again: set[str] = set()
        #: An earlier run may have left some.
        self._has_detours = True

    def note_served(self, requests: Iterable[Served]) -> None:
        self._again.update(
            request.content
            for request in requests
            if request.outcome == FETCHED
            and request.is_held
            and self._purged_at.is_after(request.content, request.began)
        )

    async def purge(self) -> bool:
        """Carry out what is due. Returns whether there is more to confirm than before."""
        self._end_detours()
        now, work = time.monotonic(), []
        for plan in self._wire.plans:
            final, early = plan.purges.due(now)
            work.append((plan.purges, final[:_MAX_PURGES_AT_ONCE], early[:_MAX_PURGES_AT_ONCE]))
        # The caches upstream may still have these, or come back with them.
        ahead = _contents(purge for _, _, early in work for purge in early)
        named = ahead | _contents(purge for _, final, _ in work for purge in final)
        again = set(self._again)
        if not named and not again:
            waiting = sum(len(purges.pending) for purges, _, _ in work)
            await asyncio.sleep(waiting * _REST_SECONDS_PER_PURGE)
            return False
        began = time.time()
        self._has_detours |= bool(ahead)
        await self._cache.purge(named | again, ahead)
        self._inventory.note_dropped(named | again, "purge", began)
        self._again -= again
        for content in named:
            self._purged_at.note(content, began)
        for purges, final, early in work:
            purges.finish(final)
            self.purges += len(final)
            for purge in early:
                purge.was_tried = True
        return any(final for _, final, _ in work)

    def _end_detours(self) -> None:
        plans = self._wire.plans
        if self._has_detours and plans and all(plan.is_rid_of_old_bodies for plan in plans):
            self._cache.detours.end_all()
            self._has_detours = False


def _contents(purges: Iterable[Purge]) -> set[str]:
    """Someone who purges https://example.com/a means example.com/a."""
    return {content for purge in purges for content in (purge.content, *contents_at(purge.content))}
