"""Keeps the record of the cache's copies, and each partition's plan, up with what happens."""

import time
from collections import Counter, OrderedDict
from collections.abc import Callable, Collection, Iterable

from adapters.agent.holdings import Holdings, Recent
from adapters.agent.plan import WORD_SECONDS, NodePlan
from adapters.caches.requests import AGENT, FETCHED, WANTED, Served

DROP_CAUSES = ("plan", "surplus", "purge", "renewal", "disk", "room")
_EVICTIONS = ("disk", "room")


class Inventory:
    def __init__(self, holdings: Holdings, plan_of: Callable[[str], NodePlan | None]) -> None:
        self.holdings = holdings
        self.drops = Counter(dict.fromkeys(DROP_CAUSES, 0))
        #: When the agent last dropped each content, and when it was last evicted or found gone.
        self.dropped_at = Recent()
        self.lost_at = Recent()
        #: Copies that may be older than a purge which was lost.
        self.doubted: OrderedDict[str, None] = OrderedDict()
        self._plan_of = plan_of

    def note_served(self, requests: Iterable[Served]) -> None:
        lately = time.time() - WORD_SECONDS
        for request in requests:
            content, size, is_fetch = request.content, request.size, request.outcome == FETCHED
            if not request.is_held or request.outcome == WANTED:
                continue
            if not is_fetch:
                if self.dropped_at.is_after(content, request.began):
                    continue
                # A viewer may have hung up on a body of no stated length.
                size = max(size, self.holdings.sizes.get(content, 0))
            self.holdings.add(content, size)
            if plan := self._plan_of(content):
                # What a command had fetched needs no further word.
                awaits_word = is_fetch and request.role != AGENT and request.ended > lately
                plan.note_use(content, awaits_word)

    def note_dropped(self, contents: Collection[str], cause: str, began: float) -> None:
        for content in contents:
            self.drops[cause] += content in self.holdings
            self.dropped_at.note(content, began)
            if cause in _EVICTIONS:
                self.lost_at.note(content, began)
            self._note_gone(content)

    def note_found(self, content: str, size: int) -> None:
        self.holdings.add(content, size)
        if plan := self._plan_of(content):
            plan.note_use(content, awaits_word=False)

    def note_lost(self, content: str) -> None:
        self.lost_at.note(content, time.time())
        self._note_gone(content)

    def doubt_all(self) -> None:
        self.doubted = OrderedDict.fromkeys(self.holdings.sizes)

    def _note_gone(self, content: str) -> None:
        self.holdings.remove(content)
        self.doubted.pop(content, None)
        if plan := self._plan_of(content):
            plan.note_gone(content)
