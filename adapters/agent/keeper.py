"""Everything that changes the cache's contents, and the record of them."""

import asyncio
import math
import shutil
import time
from collections import Counter, OrderedDict
from collections.abc import Collection
from itertools import chain

from adapters.agent.holdings import Holdings, Recent
from adapters.agent.pace import Pace
from adapters.agent.plan import Plan
from adapters.agent.settings import Settings
from adapters.agent.wire import Wire
from adapters.caches.cache import Cache, Served
from adapters.caches.control import CacheError
from adapters.caches.slices import in_slices
from adapters.money.amounts import format_bytes
from adapters.runtime.logs import Throttle

DROP_CAUSES = ("plan", "surplus", "purge", "renewal", "disk")
_MAX_DROPS_AT_ONCE = 2_000
#: Prefetches stop above the floor, so that they do not push the disk back under it.
_FETCH_HEADROOM = 1.25
#: What a file takes on the disk at least.
_BLOCK_BYTES = 4096
_MIN_REFETCH_SECONDS = 10
#: The least and the most time that a copy is given to appear in the log.
_UNLOGGED_SECONDS = (1.0, 3600.0)


class Keeper:
    def __init__(self, settings: Settings, cache: Cache, wire: Wire, holdings: Holdings) -> None:
        self.holdings = holdings
        self.drop_pace = Pace(settings.drop_rate)
        self.drops = Counter(dict.fromkeys(DROP_CAUSES, 0))
        self.prefetches = 0
        #: What audits have found: copies that were not known, and known ones that were gone.
        self.found = 0
        self.lost = 0
        self.free_bytes = free_bytes(cache)
        #: When each content was last purged, and those that a download has brought back since.
        self.purged_at = Recent()
        self.purge_again: set[str] = set()
        #: Copies that may be older than a purge which was lost.
        self.doubted: OrderedDict[str, None] = OrderedDict()
        self._settings, self._cache, self._wire = settings, cache, wire
        self._fetch_pace = Pace(settings.fetch_rate)
        self.dropped_at = Recent()
        self._found_at: dict[str, float] = {}
        self._refetching_since = -math.inf
        self._throttle = Throttle(60)
        self._turn = 0

    def note_served(self, request: Served) -> None:
        content, size = request.content, request.size
        if not request.is_held:
            return
        if request.fetched:
            if self.purged_at.is_after(content, request.began):
                self.purge_again.add(content)
        elif self.dropped_at.is_after(content, request.began):
            return
        else:  # A viewer may have hung up on a body of no stated length.
            size = max(size, self.holdings.sizes.get(content, 0))
        self.holdings.add(content, size)
        if plan := self._wire.plan_of(content):
            plan.note_use(content)

    def note_dropped(self, contents: Collection[str], cause: str, began: float) -> None:
        for content in contents:
            self.drops[cause] += content in self.holdings
            self.dropped_at.note(content, began)
            self._note_gone(content)
            # The plan may have stored it while the cache was being told.
            if cause != "disk" and (plan := self._wire.plan_of(content)):
                plan.fetch_if_missing(content)

    async def drop(self, contents: Collection[str], cause: str) -> None:
        if contents:
            began = time.time()
            await self._cache.drop(contents)
            self.note_dropped(contents, cause, began)

    async def drop_unplanned(self) -> None:
        for plan in self._wire.current():
            while plan.released:
                count = min(len(plan.released), _MAX_DROPS_AT_ONCE)
                await self._drop_unwanted(plan, [plan.released.pop() for _ in range(count)], "plan")
                await asyncio.sleep(0)
        # A copy that only an audit has seen may be on its way to a viewer, and so not yet logged.
        shortest, longest = _UNLOGGED_SECONDS
        lately = time.monotonic() - min(max(self._wire.hop_seconds, shortest), longest)
        if self._found_at and next(reversed(self._found_at.values())) < lately:
            self._found_at.clear()
        for plan in self._in_turn():
            contents: list[str] = []
            for _ in range(min(len(plan.surplus), _MAX_DROPS_AT_ONCE)):
                if self._found_at.get(content := next(iter(plan.surplus)), lately) > lately:
                    plan.surplus.move_to_end(content)
                elif self.drop_pace.take():
                    contents.append(plan.surplus.popitem(last=False)[0])
                else:
                    break
            await self._drop_unwanted(plan, contents, "surplus")

    def next_fetch(self) -> str | None:
        if self._cache.fills_disk and (
            self.free_bytes < self._settings.min_free_bytes * _FETCH_HEADROOM
        ):
            return None
        for plan in self._in_turn():
            if plan.missing and self._fetch_pace.take():
                return plan.missing.popitem(last=False)[0]
        return None

    async def fetch(self, content: str) -> None:
        try:
            await self._cache.fetch(content)
        except CacheError:
            if plan := self._wire.plan_of(content):
                plan.fetch_if_missing(content)
            raise
        self.prefetches += 1

    async def audit(self) -> None:
        """Correct the record by what the cache really holds, and restore what the plan lacks."""
        with self.holdings.watched() as touched:
            known = list(self.holdings.sizes)
            held = await self._cache.survey(known)
            async for contents in in_slices(known):
                for content in contents:
                    if content not in held and content not in touched:
                        self.lost += 1
                        self._note_gone(content)
            async for contents in in_slices(held):
                for content in contents:
                    if content not in self.holdings and content not in touched:
                        self._note_found(content, held[content])
        await self._restore()

    def note_restart(self) -> None:
        """Whatever the cache has lost, it has not lost by expiry."""
        self._refetching_since = -math.inf

    async def guard_disk(self) -> None:
        """Under the floor, drop surplus copies first and then the least recently used."""
        self.free_bytes, sizes = free_bytes(self._cache), self.holdings.sizes
        lacking = self._settings.min_free_bytes - self.free_bytes
        if lacking <= 0:
            return
        self._throttle.log("disk", f"the disk is {format_bytes(lacking)} under --min-free")
        if not self._cache.fills_disk or self._settings.watch_only:
            return
        # Where even an empty cache would not do, haste only sends the viewers to the origin.
        is_futile = lacking > self.holdings.bytes + len(sizes) * _BLOCK_BYTES
        victims: set[str] = set()
        for content in chain(*(plan.surplus for plan in self._wire.plans), sizes):
            if lacking <= 0 or len(victims) == _MAX_DROPS_AT_ONCE:
                break
            if is_futile and not self.drop_pace.take():
                break
            if content not in victims:
                victims.add(content)
                lacking -= sizes.get(content, 0) + _BLOCK_BYTES
        await self.drop(victims, "disk")

    async def _drop_unwanted(self, plan: Plan, contents: list[str], cause: str) -> None:
        unwanted = [content for content in contents if not plan.wants(content)]
        try:
            await self.drop(unwanted, cause)
        except (CacheError, OSError):
            plan.surplus.update(dict.fromkeys(c for c in unwanted if c in self.holdings))
            raise

    async def _restore(self) -> None:
        """A copy that keeps expiring is fetched once in a hop's worth of time, not every audit."""
        now = time.monotonic()
        if now - self._refetching_since > max(self._wire.hop_seconds, _MIN_REFETCH_SECONDS):
            self._refetching_since = now
            for plan in self._wire.plans:
                plan.refetched.clear()
        for plan in self._wire.current():
            async for contents in in_slices(list(plan.stored)):
                for content in contents:
                    if content not in self.holdings and content not in plan.refetched:
                        plan.refetched.add(content)
                        plan.fetch_if_missing(content)

    def _note_found(self, content: str, size: int) -> None:
        self.found += 1
        self._found_at[content] = time.monotonic()
        self.holdings.add(content, size)
        if (plan := self._wire.plan_of(content)) and content not in plan.stored:
            plan.surplus[content] = None

    def _note_gone(self, content: str) -> None:
        self.holdings.remove(content)
        self.doubted.pop(content, None)
        self._found_at.pop(content, None)
        if plan := self._wire.plan_of(content):
            plan.note_gone(content)

    def _in_turn(self) -> list[Plan]:
        """The current plans, from a different one each time, since they share each pace."""
        plans = self._wire.current()
        self._turn += 1
        first = self._turn % len(plans) if plans else 0
        return plans[first:] + plans[:first]


def free_bytes(cache: Cache) -> int:
    copies = cache.home.copies
    return shutil.disk_usage(copies if copies.exists() else cache.home.path).free
