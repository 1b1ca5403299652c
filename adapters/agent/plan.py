"""One partition's plan for this node, and how the cache differs from it. It does no I/O.

A copy that the plan had, or saw pass, goes as soon as its last tick is over. Any other is
*surplus*: a catch-up, an audit or an outage has left it, and the plan does not know of it. It stays
until its room is needed, or keeping it since its last use has cost as much as a fetch.
"""

import math
import sys
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from adapters.agent.holdings import Holdings
from adapters.agent.purges import Purges
from adapters.basics.text import quoted
from adapters.protocol.agents import Purged
from adapters.protocol.commands import Position
from adapters.protocol.follower import HEARTBEAT_SECONDS, Follower
from adapters.protocol.listener import Listener
from adapters.protocol.replies import Copies
from adapters.protocol.scopes import Scope
from adapters.runtime.logs import Throttle, log

#: The least time for the next cache's agent to report a request that passed through this cache.
_MIN_STAY_SECONDS = 1.0
#: The planner's word on a fetch comes within this time, or is taken never to come.
WORD_SECONDS = 5.0
_MARKS_PER_TICK = 10
_MARK_SECONDS = (0.05, 2.0)
_SILENCE_SECONDS = 3 * HEARTBEAT_SECONDS


class NodePlan(Listener):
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
        #: How long a copy can be kept here for the price of fetching it over this node's link.
        self.fetch_seconds = 1.0
        self.catch_ups = 0
        #: The copies that the plan keeps here, and those that it has only until the tick ends.
        self.stored: set[str] = set()
        self.passing: set[str] = set()
        self.purges = Purges(saved)
        #: Work for the cache: to drop now, and to fetch, oldest first.
        self.released: set[str] = set()
        self.missing: OrderedDict[str, None] = OrderedDict()
        #: When each surplus copy was last used, the longest unused first.
        self.surplus: OrderedDict[str, float] = OrderedDict()
        resume = Position(saved.epoch, saved.end) if saved else None
        self.follower = Follower(self, ask, clock, node, resume)
        self.follower.knows_scopes = True
        self._holdings, self._is_mine, self._clock = holdings, is_mine, clock
        #: When each of those was fetched that are surplus only until the planner's word comes.
        self._awaiting_word: dict[str, float] = {}
        self._open_mark: int | None = None
        self._marked_at = self._answered_at = self._caught_up_at = clock()
        #: The planner has answered all that was reported before this time.
        self._heard_until = -math.inf
        self._throttle = Throttle()

    @property
    def is_current(self) -> bool:
        heard_lately = self._clock() - self._answered_at < _SILENCE_SECONDS
        return self.catch_ups > 0 and self.follower.in_step and heard_lately

    @property
    def is_rid_of_old_bodies(self) -> bool:
        """Whether the caches upstream have carried out every purge that this one has."""
        is_late = self.purges.is_upstream_late(self._caught_up_at)
        return self.catch_ups > 0 and self.follower.in_step and not is_late

    def wants(self, content: str) -> bool:
        return content in self.stored or content in self.passing

    def overdue(self) -> Iterator[str]:
        """The surplus copies whose time is up."""
        last_used = self._heard_until - self._stay_seconds
        for content, used_at in self.surplus.items():
            if used_at > last_used:
                return
            if not self.wants(content):
                yield content

    def note_use(self, content: str, awaits_word: bool) -> None:
        """The cache holds this content. `awaits_word` if a request has only just brought it."""
        self.missing.pop(content, None)
        if content not in self.surplus and self.wants(content):
            return
        now = self.surplus[content] = self._clock()
        self.surplus.move_to_end(content)
        if awaits_word:
            self._awaiting_word[content] = now
            if content in self.passing:
                self.note_gone(content)
        elif now - self._awaiting_word.get(content, now) > WORD_SECONDS:
            del self._awaiting_word[content]

    def note_gone(self, content: str) -> None:
        """The content is no longer a surplus copy."""
        self.surplus.pop(content, None)
        self._awaiting_word.pop(content, None)

    def poll(self) -> None:
        """Call this often while the planner can be reached."""
        self.follower.poll()
        now, (shortest, longest) = self._clock(), _MARK_SECONDS
        interval = min(max(self.tick_seconds / _MARKS_PER_TICK, shortest), longest)
        # A mark shows when a tick is over, and that no word on a surplus copy is on its way.
        first_due = next(iter(self.surplus.values()), math.inf) + self._stay_seconds
        is_waiting = self.passing or first_due <= now
        if is_waiting and self._open_mark is None and now - self._marked_at >= interval:
            self._marked_at, self._open_mark = now, self.follower.mark()

    def postpone_drops(self) -> None:
        """The plan rests on something untrue just now, so what it lets go is only surplus."""
        self._set_aside(content for content in self.released if content in self._holdings)
        self.released.clear()

    def forgo_work(self) -> None:
        """For an agent that only watches, and so would never empty the queues."""
        self.postpone_drops()
        self.missing.clear()
        self.purges.pending.clear()
        self.purges.end_parts()

    def confirm_purges(self) -> None:
        if self.catch_ups and self.follower.in_step and self.follower.position:
            self.purges.confirm(self.follower.position)

    def tick_opened(self, tick: int) -> None:
        for content in self.passing:
            self.missing.pop(content, None)
            if self.follower.in_step and content not in self.surplus:
                self.released.add(content)
        self.passing.clear()

    def transfer(self, content: str, path: Sequence[int]) -> None:
        if content in self._awaiting_word:
            self.note_gone(content)
        if content not in self.stored:
            self.passing.add(content)
        # The target's fetch fills the caches on its way.
        if path[-1] == self.follower.node:
            self._fetch_if_missing(content)

    def store(self, content: str, node: int) -> None:
        self._keep(content)
        self._fetch_if_missing(content)

    def evict(self, content: str, node: int) -> None:
        self.stored.discard(content)
        self.passing.add(content)

    def purge(self, content: str, seq: int) -> None:
        self._forget(content)
        self.missed_purge(content, seq)

    def purge_part(self, content: str, seq: int) -> None:
        self._forget(content)
        held = content if content in self._holdings else None
        self.purges.add_part(held, self._place_of(seq), self._clock())

    def missed_purge(self, content: str, seq: int) -> None:
        self.purges.add(content, self._place_of(seq), self._clock())

    def wide_purge(self, scope: Scope, seq: int) -> None:
        self.purges.add(scope, self._place_of(seq), self._clock())

    def purges_lost(self) -> None:
        assert self.follower.position
        self.purges.lose(self.follower.position)

    def mark_reached(self, number: int, position: Position) -> None:
        self._answered_at = self._clock()
        if self._open_mark is not None and number >= self._open_mark:
            self._open_mark, self._heard_until = None, self._marked_at

    def lost_step(self, cause: str) -> None:
        log.warning("%s: catching up with the plan", cause)

    def catch_up_began(self, tick: int) -> None:
        for contents in (self.stored, self.passing, self.released, self.missing):
            contents.clear()
        self.purges.end_parts()

    def listed(self, copies: Copies) -> None:
        self._forget(copies.content)
        if self.follower.node in copies.stored:
            self._keep(copies.content)
        elif self.follower.node in copies.present:
            self.passing.add(copies.content)

    def caught_up(self) -> None:
        self.catch_ups += 1
        self._answered_at = self._caught_up_at = self._clock()
        self._awaiting_word.clear()
        self._set_aside(filter(self._is_mine, self._holdings.sizes))

    def unreadable_message(self, payload: bytes) -> None:
        self._throttle.log(
            "message", f"a message from the planner is unreadable: {quoted(payload)}"
        )

    def unreadable_command(self, command: object, cause: str) -> None:
        self._throttle.log("command", f"skipped the command {quoted(command)}: {cause}")

    @property
    def _stay_seconds(self) -> float:
        return max(self.fetch_seconds, _MIN_STAY_SECONDS)

    def _place_of(self, seq: int) -> Position:
        assert self.follower.position
        return Position(self.follower.position.epoch, seq)

    def _keep(self, content: str) -> None:
        self.passing.discard(content)
        self.stored.add(sys.intern(content))
        self.note_gone(content)

    def _fetch_if_missing(self, content: str) -> None:
        if content not in self._holdings:
            self.missing[content] = None

    def _set_aside(self, contents: Iterable[str]) -> None:
        now = self._clock()
        for content in contents:
            if content not in self.stored:
                self.surplus.setdefault(content, now)

    def _forget(self, content: str) -> None:
        self.stored.discard(content)
        self.passing.discard(content)
        self.missing.pop(content, None)
