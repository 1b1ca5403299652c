"""Carries out purges."""

import asyncio
import time
from collections import deque
from collections.abc import Iterable

from adapters.agent.holdings import Recent
from adapters.agent.inventory import Inventory
from adapters.agent.messenger import Messenger
from adapters.agent.purges import Purge
from adapters.basics.text import quoted
from adapters.caches.batches import in_batches
from adapters.caches.cache import Cache
from adapters.caches.purge_targets import PurgeTargets
from adapters.caches.requests import FETCHED, Served
from adapters.protocol.slices import whole_of
from adapters.runtime.logs import log

_MAX_PURGES_AT_ONCE = 5_000
#: Keeps a long list of waiting purges from being looked through without end.
_REST_SECONDS_PER_PURGE = 10e-6
_WIDE_PURGES_REMEMBERED = 64
#: An origin whose servers disagree on a file's ETag would otherwise have it purged without end.
_TORN_SECONDS = 60


class Purger:
    def __init__(self, cache: Cache, messenger: Messenger, inventory: Inventory) -> None:
        self.purges = 0
        self._cache, self._messenger, self._inventory = cache, messenger, inventory
        #: When each content was last purged, and those that a download has brought back since.
        self._purged_at = Recent()
        self._wide_purges: deque[tuple[float, PurgeTargets]] = deque(maxlen=_WIDE_PURGES_REMEMBERED)
        self._again: set[str] = set()
        self._torn_at = Recent()
        #: An earlier run may have left some.
        self._has_detours = True

    def note_served(self, requests: Iterable[Served]) -> None:
        self._again.update(
            request.content
            for request in requests
            if request.outcome == FETCHED and request.is_held and self._was_overtaken(request)
        )

    async def purge(self) -> bool:
        """Carry out what is due. Returns whether there is more to confirm than before."""
        self._end_detours()
        self._report_torn_files()
        now, work = time.monotonic(), []
        for plan in self._messenger.plans:
            final, early = plan.purges.due(now)
            work.append((plan.purges, final[:_MAX_PURGES_AT_ONCE], early[:_MAX_PURGES_AT_ONCE]))
        due = [(purges, purge) for purges, final, early in work for purge in final + early]
        again = set(self._again)
        if not due and not again:
            waiting = sum(len(purges.pending) for purges, _, _ in work)
            await asyncio.sleep(waiting * _REST_SECONDS_PER_PURGE)
            return False
        # The caches upstream may still have these, or come back with them.
        ahead = _selection([purge for _, _, early in work for purge in early])
        removed = await self._remove(_selection([purge for _, purge in due]), again, ahead)
        if removed and due:
            purges, last = due[-1]
            purges.removals.append((last.epoch, last.last_seq, removed))
        for purges, final, early in work:
            purges.finish(final)
            self.purges += len(final)
            for purge in early:
                purge.was_tried = True
        return any(final for _, final, _ in work)

    async def _remove(self, selection: PurgeTargets, again: set[str], ahead: PurgeTargets) -> int:
        """Returns how many copies went."""
        began, held, named = time.time(), self._inventory.holdings.sizes, list(selection.contents)
        self._has_detours |= bool(ahead)
        selection.contents |= again
        expected = {content for content in selection.contents if content in held}
        removed = expected | await self._cache.purge(selection, held, ahead)
        async for batch in in_batches(removed | selection.contents):
            self._inventory.note_dropped(batch, "purge", began)
        self._again -= again
        for content in named:
            self._purged_at.note(content, began)
        if selection.is_wide:
            selection.contents = set()
            self._wide_purges.appendleft((began, selection))
        return len(removed - again)

    def _was_overtaken(self, request: Served) -> bool:
        for began, selection in self._wide_purges:
            if began <= request.began:
                break
            if selection.takes(request.content, request.tags or ""):
                return True
        contents = request.content, whole_of(request.content)
        return any(self._purged_at.is_after(content, request.began) for content in contents)

    def _report_torn_files(self) -> None:
        """Until such a file is purged everywhere, every download of it is broken off."""
        now = time.time()
        while self._cache.torn and self._messenger.current():
            url = self._cache.torn.pop()
            if not self._torn_at.is_after(url, now - _TORN_SECONDS):
                self._torn_at.note(url, now)
                log.warning("%s has changed between two of its slices: purging it", quoted(url))
                self._messenger.send_purge(url)

    def _end_detours(self) -> None:
        plans = self._messenger.plans
        if self._has_detours and plans and all(plan.is_rid_of_old_bodies for plan in plans):
            self._cache.detours.end_all()
            self._has_detours = False


def _selection(purges: list[Purge]) -> PurgeTargets:
    contents = (content for purge in purges for content in purge.contents)
    return PurgeTargets(contents, (purge.scope for purge in purges if purge.scope))
