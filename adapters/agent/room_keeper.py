"""Keeps a cache within its fixed disk, and tells the planner how much of that it can fill."""

import time
from collections.abc import Iterable
from itertools import chain, filterfalse

from adapters.agent.disk_guard import DiskGuard
from adapters.agent.dropper import MAX_DROPS_AT_ONCE, Dropper
from adapters.agent.holdings import Holdings
from adapters.agent.messenger import Messenger
from adapters.agent.plan import NodePlan
from adapters.agent.reserve import Reserve
from adapters.agent.settings import Settings
from adapters.caches.cache import Cache
from adapters.caches.requests import Served

#: The planner is told again after so long, or sooner once the room has moved by this share.
_REPEAT_SECONDS = 5.0
_SOONEST_SECONDS = 0.5
_NOTABLE_SHARE = 0.01


class RoomKeeper:
    def __init__(
        self,
        settings: Settings,
        cache: Cache,
        messenger: Messenger,
        holdings: Holdings,
        dropper: Dropper,
        guard: DiskGuard,
    ) -> None:
        #: What the copies take on the disk, and how many bytes of contents the plan may store.
        self.taken_bytes = 0
        self.room_bytes = 0
        self._settings, self._cache, self._messenger = settings, cache, messenger
        self._holdings, self._dropper, self._guard = holdings, dropper, guard
        self._reserve = Reserve(time.monotonic())
        self._told_at = 0.0

    @property
    def disk_bytes(self) -> int:
        """0 without a fixed disk. The planner's word goes first, since it follows a SIGHUP."""
        place = self._messenger.place
        planned = place.line.disks.sizes[place.number - 1] if place and place.line.disks else 0
        return planned or self._settings.disk_bytes

    def note_served(self, requests: Iterable[Served]) -> None:
        overhead = self._cache.overhead_bytes
        fetched = sum(request.size + overhead for request in requests if request.fetched)
        self._reserve.note(fetched, time.monotonic())

    async def measure(self) -> None:
        if self.disk_bytes:
            await self._cache.measure()

    async def keep(self) -> None:
        if not self.disk_bytes:
            return
        self._reserve.note(0, time.monotonic())
        holdings = self._holdings
        self.taken_bytes = self._cache.taken_bytes(len(holdings.sizes), holdings.bytes)
        disk = self._guard.usable(self.disk_bytes, self.taken_bytes)
        free = self._reserve.free_bytes(disk)
        self._tell_planner(disk, disk - free)
        lacking = free - (disk - self.taken_bytes - self._cache.awaited_bytes(disk))
        if lacking <= 0 or self._settings.watch_only:
            return
        plans, victims = self._messenger.current(), set[str]()
        lacking = self._choose(_unplanned(plans), lacking, victims)
        # The planner knows better which of its copies to give up, and is about to. Without one,
        # the cache is an ordinary one, which drops the least recently used.
        self._choose(holdings.sizes, lacking - (free // 2 if plans else 0), victims)
        await self._dropper.drop(victims, "room")

    def _choose(self, contents: Iterable[str], lacking: int, victims: set[str]) -> int:
        """Add the first to `victims`, until they make up for `lacking`. Returns what is left."""
        sizes, overhead = self._holdings.sizes, self._cache.overhead_bytes
        for content in contents:
            if lacking <= 0 or len(victims) == MAX_DROPS_AT_ONCE:
                break
            if content in sizes and content not in victims:
                victims.add(content)
                lacking -= sizes[content] + overhead
        return lacking

    def _tell_planner(self, disk: int, limit: int) -> None:
        now, plans = time.monotonic(), self._messenger.current()
        if not plans or now - self._told_at < _SOONEST_SECONDS:
            return
        room = limit - self._reserve.passing_bytes(disk, plans[0].tick_seconds)
        # The plan counts bodies, while the disk also holds headers, variants and half-used blocks.
        if 0 < self._holdings.bytes < self.taken_bytes and 10 * self.taken_bytes > room:
            room = room * self._holdings.bytes // self.taken_bytes
        if abs(room - self.room_bytes) > _NOTABLE_SHARE * room:
            self.room_bytes = room
        elif now - self._told_at < _REPEAT_SECONDS:
            return
        self._told_at = now
        self._messenger.tell_room(self.room_bytes)


def _unplanned(plans: list[NodePlan]) -> Iterable[str]:
    return chain(
        *(filterfalse(plan.wants, plan.released) for plan in plans),
        *(plan.surplus for plan in plans),
        *(plan.passing for plan in plans),
    )
