"""Drops copies: those that the plan has let go at once, and those it does not know at a pace."""

import asyncio
import time
from collections.abc import Collection, Iterable
from itertools import islice, takewhile

from adapters.agent.inventory import Inventory
from adapters.agent.pace import Pace, Turns
from adapters.agent.plan import NodePlan
from adapters.caches.cache import Cache
from adapters.caches.control import CacheError

MAX_DROPS_AT_ONCE = 2_000


class Dropper:
    def __init__(self, cache: Cache, inventory: Inventory, per_second: float) -> None:
        #: Shared by all drops that the plan has not just asked for.
        self.pace = Pace(per_second)
        self._cache, self._inventory = cache, inventory
        self._turns = Turns()

    async def drop(self, contents: Collection[str], cause: str) -> None:
        if contents:
            began = time.time()
            await self._cache.drop(contents)
            self._inventory.note_dropped(contents, cause, began)

    async def drop_unplanned(self, plans: list[NodePlan]) -> None:
        for plan in plans:
            while plan.released:
                count = min(len(plan.released), MAX_DROPS_AT_ONCE)
                await self._drop_released(plan, [plan.released.pop() for _ in range(count)])
                await asyncio.sleep(0)
        for plan in self._turns.next(plans):
            await self.drop(self.at_pace(plan.overdue()), "surplus")

    def at_pace(self, contents: Iterable[str]) -> list[str]:
        """As many of the first as may be dropped now."""
        allowed = takewhile(lambda _: self.pace.take(), contents)
        return list(islice(allowed, MAX_DROPS_AT_ONCE))

    async def _drop_released(self, plan: NodePlan, contents: list[str]) -> None:
        unwanted = [content for content in contents if not plan.wants(content)]
        try:
            await self.drop(unwanted, "plan")
        except (CacheError, OSError):
            plan.released.update(unwanted)
            raise
