"""Keeps some of the cache's disk free, whatever the plan says."""

import shutil
from itertools import chain

from adapters.agent.dropper import MAX_DROPS_AT_ONCE, Dropper
from adapters.agent.holdings import Holdings
from adapters.agent.plan import NodePlan
from adapters.agent.settings import Settings
from adapters.caches.cache import Cache
from adapters.caches.nginx_files import BLOCK_BYTES
from adapters.money.amounts import format_bytes
from adapters.runtime.logs import Throttle

#: Prefetches stop above the floor, so that they do not push the disk back under it.
_FETCH_HEADROOM = 1.25
#: A fixed disk counts as full above that, since being full must stop nothing.
_FULL_HEADROOM = 1.5


class DiskGuard:
    def __init__(
        self, settings: Settings, cache: Cache, holdings: Holdings, dropper: Dropper
    ) -> None:
        self.free_bytes = free_bytes(cache)
        self._settings, self._cache = settings, cache
        self._holdings, self._dropper = holdings, dropper
        self._throttle, self._rarely = Throttle(60), Throttle(3_600)

    @property
    def has_room_to_fetch(self) -> bool:
        floor_bytes = self._settings.min_free_bytes * _FETCH_HEADROOM
        return not self._cache.fills_disk or self.free_bytes >= floor_bytes

    def usable(self, disk_bytes: int, taken_bytes: int) -> int:
        """How much of a fixed disk can be filled, and still leave the floor of free space."""
        if not self._cache.fills_disk:
            return disk_bytes
        floor_bytes = int(self._settings.min_free_bytes * _FULL_HEADROOM)
        usable = max(0, taken_bytes + free_bytes(self._cache) - floor_bytes)
        if usable < disk_bytes:
            size = format_bytes(usable)
            self._rarely.log("usable", f"beside --min-free, only {size} of the disk can be used")
        return min(usable, disk_bytes)

    async def guard(self, plans: list[NodePlan]) -> None:
        """Under the floor, drop surplus copies first and then the least recently used."""
        self.free_bytes, sizes = free_bytes(self._cache), self._holdings.sizes
        lacking = self._settings.min_free_bytes - self.free_bytes
        if lacking <= 0:
            return
        self._throttle.log("disk", f"the disk is {format_bytes(lacking)} under --min-free")
        if not self._cache.fills_disk or self._settings.watch_only:
            return
        # Where even an empty cache would not do, haste only sends the viewers to the origin.
        is_futile = lacking > self._holdings.bytes + len(sizes) * BLOCK_BYTES
        victims: set[str] = set()
        for content in chain(*(plan.surplus for plan in plans), sizes):
            if lacking <= 0 or len(victims) == MAX_DROPS_AT_ONCE:
                break
            if is_futile and not self._dropper.pace.take():
                break
            if content not in victims:
                victims.add(content)
                lacking -= sizes.get(content, 0) + BLOCK_BYTES
        await self._dropper.drop(victims, "disk")


def free_bytes(cache: Cache) -> int:
    copies = cache.home.copies
    return shutil.disk_usage(copies if copies.exists() else cache.home.path).free
