"""Drops every copy, at a pace, when purges may have been lost."""

import asyncio

from adapters.agent.auditor import Auditor
from adapters.agent.dropper import Dropper
from adapters.agent.inventory import Inventory
from adapters.agent.plan import NodePlan
from adapters.agent.purges import Purges
from adapters.caches.cache import Cache
from adapters.protocol.commands import Position
from adapters.runtime.logs import log

_STEP_SECONDS = 0.05


class Renewer:
    def __init__(
        self, cache: Cache, inventory: Inventory, auditor: Auditor, dropper: Dropper
    ) -> None:
        self._cache, self._inventory = cache, inventory
        self._auditor, self._dropper = auditor, dropper
        #: The losses that the renewal under way makes up for.
        self._losses: dict[Purges, Position | None] = {}

    async def renew(self, plans: list[NodePlan]) -> bool:
        """Returns whether a renewal has ended. After an error, the next call goes on with it."""
        if not self._losses:
            due = (plan.purges for plan in plans if plan.purges.can_replace_copies)
            if not (losses := {purges: purges.lost_before for purges in due}):
                return False
            await self._begin()
            self._losses = losses
        while doubted := self._inventory.doubted:
            await self._dropper.drop(self._dropper.at_pace(doubted), "renewal")
            await asyncio.sleep(_STEP_SECONDS)
        await self._cache.drop_earlier_eras()
        for purges, place in self._losses.items():
            purges.make_up_for(place)
        self._losses = {}
        return True

    async def _begin(self) -> None:
        await self._cache.begin_era()
        await self._auditor.audit()
        self._inventory.doubt_all()
        if count := len(self._inventory.doubted):
            log.warning("purges may have been missed: dropping %d copies", count)
