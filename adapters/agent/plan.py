"""One partition's plan for this node, and how the cache differs from it. It does no I/O.

A copy goes only on the planner's word, in one of three ways. One that the plan had goes as soon as
its last tick is over. One that the plan never mentioned goes when the planner has had time to hear
of the request that brought it. And a *surplus*, which a catch-up, an audit or an outage has left,
goes at a pace, so that the plan can adopt what is popular before the origin feels its loss.
"""

import sys
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

from adapters.agent.holdings import Holdings
from adapters.agent.purges import Purges
from adapters.basics.text import quoted
from adapters.protocol.agents import Purged
from adapters.protocol.commands import Position
from adapters.protocol.follower import HEARTBEAT_SECONDS, Follower
from adapters.protocol.listener import Listener
from adapters.protocol.replies import Copies
from adapters.runtime.logs import Throttle, log

#: The least time for the next cache's agent to report a request that passed through this cache.
_MIN_GRACE_SECONDS = 1.0
#: A copy that has waited this much longer for the planner's word is part of an outage's surplus.
_OVERDUE_SECONDS = 3.0
_MARKS_PER_TICK = 10
_MARK_SECONDS = (0.05, 2.0)
_SILENCE_SECONDS = 3 * HEARTBEAT_SECONDS


class Plan(Listener):
    def __init__(
        self,
        node: int,
        holdings: Holdings,
        is_mine: Callable[[str], bool],
        ask: Callable[[dict[str, Any]], None],
        clock: Callable[[], float],
        saved: Purged | None,
    ) -> None:
        """`is_mine` tells whether a content is in this partition."""
        self.tick_seconds = 1.0
        self.catch_ups = 0
        self.stored: set[str] = set()
        self.purges = Purges(node == 1, saved)
        #: Work for the cache, oldest first: to drop now, to drop at a pace, and to fetch.
        self.released: set[str] = set()
        self.surplus: OrderedDict[str, None] = OrderedDict()
        self.missing: OrderedDict[str, None] = OrderedDict()
        #: Stored contents that an audit has lately had fetched again.
        self.refetched: set[str] = set()
        resume = Position(saved.epoch, saved.end) if saved else None
        self.follower = Follower(self, ask, clock, node, resume)
        self._node, self._holdings, self._is_mine, self._clock = node, holdings, is_mine, clock
        self._passing: set[str] = set()
        #: Copies that the plan has not mentioned, with the time at which each was last used.
        self._unexplained: OrderedDict[str, float] = OrderedDict()
        self._open_mark: int | None = None
        self._marked_at = self._answered_at = clock()
        self._throttle = Throttle()

    @property
    def is_current(self) -> bool:
        heard_lately = self._clock() - self._answered_at < _SILENCE_SECONDS
        return self.catch_ups > 0 and self.follower.in_step and heard_lately

    @property
    def unplanned(self) -> int:
        return len(self.surplus) + len(self._unexplained)

    def wants(self, content: str) -> bool:
        return content in self.stored or content in self._passing

    def note_use(self, content: str) -> None:
        """The cache has just served or fetched this content, and holds it."""
        self.missing.pop(content, None)
        if content in self.surplus:
            self.surplus.move_to_end(content)
        elif not self.wants(content):
            self._unexplained[content] = self._clock()
            self._unexplained.move_to_end(content)

    def note_gone(self, content: str) -> None:
        self.surplus.pop(content, None)
        self._unexplained.pop(content, None)

    def fetch_if_missing(self, content: str) -> None:
        if self.wants(content) and content not in self._holdings:
            self.missing[content] = None

    def poll(self) -> None:
        """Call this often while the planner can be reached."""
        self.follower.poll()
        now, (shortest, longest) = self._clock(), _MARK_SECONDS
        interval = min(max(self.tick_seconds / _MARKS_PER_TICK, shortest), longest)
        is_waiting = self._passing or self._unexplained
        if is_waiting and self._open_mark is None and now - self._marked_at >= interval:
            self._marked_at, self._open_mark = now, self.follower.mark()

    def set_overdue_aside(self) -> None:
        last_used = self._clock() - self._grace_seconds - _MARK_SECONDS[1] - _OVERDUE_SECONDS
        self.surplus.update(dict.fromkeys(self._take_unexplained(last_used)))

    def postpone_drops(self) -> None:
        self.surplus.update(dict.fromkeys(c for c in self.released if c in self._holdings))
        self.released.clear()

    def forgo_work(self) -> None:
        """For an agent that only watches, and so would never empty the queues."""
        self.postpone_drops()
        self.missing.clear()
        self.purges.pending.clear()

    def confirm_purges(self) -> None:
        if self.catch_ups and self.follower.in_step and self.follower.position:
            self.purges.confirm(self.follower.position)

    def tick_opened(self, tick: int) -> None:
        for content in self._passing:
            self.missing.pop(content, None)
            if self.follower.in_step and content not in self.surplus:
                self.released.add(content)
        self._passing.clear()

    def transfer(self, content: str, source: int, target: int) -> None:
        self._unexplained.pop(content, None)
        if content not in self.stored:
            self._passing.add(content)
        # The target's fetch fills the caches on its way.
        if target == self._node:
            self.fetch_if_missing(content)

    def store(self, content: str, node: int) -> None:
        self._passing.discard(content)
        self.stored.add(sys.intern(content))
        self.note_gone(content)
        self.fetch_if_missing(content)

    def evict(self, content: str, node: int) -> None:
        self.stored.discard(content)
        self.refetched.discard(content)
        self._passing.add(content)

    def purge(self, content: str, seq: int) -> None:
        self._forget(content)
        self.missed_purge(content, seq)

    def missed_purge(self, content: str, seq: int) -> None:
        assert self.follower.position
        self.purges.add(content, Position(self.follower.position.epoch, seq), self._clock())

    def purges_lost(self) -> None:
        assert self.follower.position
        self.purges.lose(self.follower.position)

    def mark_reached(self, number: int, position: Position) -> None:
        self._answered_at = self._clock()
        if self._open_mark is not None and number >= self._open_mark:
            self._open_mark = None
            self.released.update(self._take_unexplained(self._marked_at - self._grace_seconds))

    def lost_step(self, cause: str) -> None:
        log.warning("%s: catching up with the plan", cause)

    def catch_up_began(self, tick: int) -> None:
        for contents in (self.stored, self._passing, self.released, self.missing):
            contents.clear()

    def listed(self, copies: Copies) -> None:
        self._forget(copies.content)
        if self._node in copies.stored:
            self.store(copies.content, self._node)
        elif self._node in copies.present:
            self._passing.add(copies.content)

    def caught_up(self) -> None:
        self.catch_ups += 1
        self._answered_at = self._clock()
        self._unexplained.clear()
        unstored = (content for content in self._holdings.sizes if content not in self.stored)
        self.surplus = OrderedDict.fromkeys(filter(self._is_mine, unstored))

    def unreadable_message(self, payload: bytes) -> None:
        self._throttle.log(
            "message", f"a message from the planner is unreadable: {quoted(payload)}"
        )

    def unreadable_command(self, command: object, cause: str) -> None:
        self._throttle.log("command", f"skipped the command {quoted(command)}: {cause}")

    @property
    def _grace_seconds(self) -> float:
        return max(self.tick_seconds, _MIN_GRACE_SECONDS)

    def _forget(self, content: str) -> None:
        self.stored.discard(content)
        self._passing.discard(content)
        self.missing.pop(content, None)

    def _take_unexplained(self, last_used: float) -> list[str]:
        contents = []
        while self._unexplained and next(iter(self._unexplained.values())) <= last_used:
            contents.append(self._unexplained.popitem(last=False)[0])
        return contents
