"""Finds out whether the cache can reach its parent, also while no viewer misses."""

from adapters.caches.cache import Cache
from adapters.caches.rules import PARENT_BYPASSED, PARENT_DOWN, PARENT_UP
from adapters.runtime.logs import log

#: One answer that is late does not send the misses round the parent.
_MISSES_UNTIL_DEAD = 2


class ParentWatch:
    def __init__(self, cache: Cache, may_steer: bool) -> None:
        #: None where there is no parent, or the cache's configuration cannot tell.
        self.is_up: bool | None = None
        #: Whether the parent is dead, with no way round it.
        self.fails_misses = False
        self._cache, self._may_steer = cache, may_steer
        self._misses = 0

    async def check(self) -> None:
        answer = await self._cache.ask_after_parent()
        self._misses = self._misses + 1 if answer in (PARENT_BYPASSED, PARENT_DOWN) else 0
        is_dead = self._misses >= _MISSES_UNTIL_DEAD
        if is_dead and self.is_up is not False:
            way = "misses go round it" if answer == PARENT_BYPASSED else "misses fail"
            log.warning("the parent does not answer: %s", way)
        elif self.is_up is False and answer == PARENT_UP:
            log.info("the parent answers again")
        self.is_up = not is_dead if self._misses or answer == PARENT_UP else None
        self.fails_misses = is_dead and answer == PARENT_DOWN
        self._cache.detours.avoid_parent(is_dead and self._may_steer)

    def note_none(self) -> None:
        if self.is_up is not None:
            self.is_up, self.fails_misses = None, False
            self.let_go()

    def let_go(self) -> None:
        """Without an agent, the cache has to find the parent's return by itself."""
        self._cache.detours.avoid_parent(False)
