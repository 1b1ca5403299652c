"""Carries out purges, and replaces every copy when some were lost."""

import asyncio
import time
from collections import OrderedDict

from adapters.agent.keeper import Keeper
from adapters.agent.wire import Wire
from adapters.caches.cache import Cache
from adapters.caches.keys import contents_at
from adapters.runtime.logs import log

_MAX_PURGES_AT_ONCE = 5_000
_RENEWAL_STEP_SECONDS = 0.05
#: Keeps a long list of waiting purges from being looked through without end.
_REST_SECONDS_PER_PURGE = 10e-6


class Purger:
    def __init__(self, cache: Cache, wire: Wire, keeper: Keeper) -> None:
        self.purges = 0
        self._cache, self._wire, self._keeper = cache, wire, keeper

    async def purge(self) -> bool:
        """Carry out what is due. Returns whether there is more to confirm than before."""
        keeper, now = self._keeper, time.monotonic()
        work = []
        for plan in self._wire.plans:
            final, early = plan.purges.due(now)
            work.append((plan.purges, final[:_MAX_PURGES_AT_ONCE], early[:_MAX_PURGES_AT_ONCE]))
        again = set(keeper.purge_again)
        named = {purge.content for _, final, early in work for purge in final + early}
        # Someone who purges https://example.com/a means example.com/a.
        contents = named | {content for name in named for content in contents_at(name)} | again
        if not contents:
            waiting = sum(len(purges.pending) for purges, _, _ in work)
            await asyncio.sleep(waiting * _REST_SECONDS_PER_PURGE)
            return False
        began = time.time()
        await self._cache.purge(contents)
        keeper.note_dropped(contents, "purge", began)
        keeper.purge_again -= again
        for content in contents - (again - named):
            keeper.purged_at.note(content, began)
        for purges, final, early in work:
            purges.finish(final)
            self.purges += len(final)
            for purge in early:
                purge.was_tried = True
        return any(final for _, final, _ in work)

    async def renew(self) -> bool:
        """Replace every copy at a pace, if that is called for. Returns whether it was done."""
        keeper = self._keeper
        lost = {plan.purges: plan.purges.lost_before for plan in self._wire.plans}
        if not any(purges.can_replace_copies for purges in lost):
            return False
        lost = {purges: place for purges, place in lost.items() if purges.can_replace_copies}
        await self._cache.begin_era()
        await keeper.audit()
        keeper.doubted = OrderedDict.fromkeys(keeper.holdings.sizes)
        if keeper.doubted:
            log.warning("purges may have been missed: replacing %d copies", len(keeper.doubted))
        while keeper.doubted:
            contents = []
            while keeper.doubted and keeper.drop_pace.take():
                contents.append(keeper.doubted.popitem(last=False)[0])
            await keeper.drop(contents, "renewal")
            await asyncio.sleep(_RENEWAL_STEP_SECONDS)
        await self._cache.drop_earlier_eras()
        for purges, place in lost.items():
            if purges.lost_before is place:
                purges.lost_before = None
        return True
