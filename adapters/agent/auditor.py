"""Corrects the record by what the cache really holds."""

import time

from adapters.agent.inventory import Inventory
from adapters.caches.batches import in_batches
from adapters.caches.cache import Cache

#: Audits take at most one part in so many of the time.
_AUDIT_SHARE = 20


class Auditor:
    def __init__(self, cache: Cache, inventory: Inventory, every_seconds: float) -> None:
        #: Copies that were not known, and known ones that were gone.
        self.found = 0
        self.lost = 0
        self._cache, self._inventory, self._every_seconds = cache, inventory, every_seconds
        self._due_at = 0.0
        self._restarts = 0

    def note_restart(self) -> None:
        """The cache may have come back empty."""
        self._restarts += 1
        self._due_at = 0.0

    async def audit_if_due(self) -> None:
        began, restarts = time.monotonic(), self._restarts
        if began >= self._due_at:
            await self.audit()
            if restarts == self._restarts:
                seconds = time.monotonic() - began
                self._due_at = began + max(self._every_seconds, seconds * _AUDIT_SHARE)

    async def audit(self) -> None:
        holdings = self._inventory.holdings
        with holdings.watched() as touched:
            known = list(holdings.sizes)
            held = await self._cache.survey(known)
            async for contents in in_batches(known):
                for content in contents:
                    if content not in held and content not in touched:
                        self.lost += 1
                        self._inventory.note_lost(content)
            async for contents in in_batches(held):
                for content in contents:
                    if content not in holdings and content not in touched:
                        self.found += 1
                        self._inventory.note_found(content, held[content])
