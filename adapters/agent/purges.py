"""The purges of one partition, from their commands until the agent can confirm them."""

from collections import deque
from dataclasses import dataclass, field

from adapters.protocol.agents import Purged
from adapters.protocol.commands import Position
from adapters.protocol.scopes import Scope

MAX_PENDING = 100_000
_REMOVALS_TOLD = 100
#: After this long without word from upstream, a purge is carried out all the same, and again later.
UPSTREAM_PATIENCE_SECONDS = 2.0


@dataclass(slots=True, eq=False)
class Purge:
    epoch: str
    #: The numbers of its first command and of its last, which differ if it has parts.
    seq: int
    last_seq: int
    heard_at: float
    contents: list[str] = field(default_factory=list)
    scope: Scope | None = None
    was_tried: bool = False
    #: No agent will speak of its epoch again, and dropping every copy makes up for that.
    is_superseded: bool = False


class Purges:
    def __init__(self, saved: Purged | None) -> None:
        self.pending: list[Purge] = []
        #: What this agent vouches for, and what its parent's does, unless that is the origin.
        self.has_parent = True
        self.confirmed = saved
        self.upstream: Purged | None = None
        #: Purges before this place were lost, so every copy has to go.
        self.lost_before: Position | None = None
        if saved and saved.start is not None:
            self.lost_before = Position(saved.epoch, saved.start)
        #: For the latest purges that removed any copies: an epoch, a number, and how many.
        self.removals: deque[tuple[str, int, int]] = deque(maxlen=_REMOVALS_TOLD)
        #: The last of `pending`, while only some of its parts have come.
        self._unfinished: Purge | None = None
        #: That of the stream, as last heard.
        self._epoch: str | None = None

    def add(self, what: str | Scope, place: Position, now: float) -> None:
        """A whole purge, which ends any parts before it."""
        purge = self._purge_at(place, now)
        self.end_parts()
        if isinstance(what, Scope):
            purge.scope = what
        else:
            purge.contents.append(what)

    def add_part(self, held: str | None, place: Position, now: float) -> None:
        """The whole purge will take what the plan has here, but perhaps not by an older tag."""
        self._unfinished = self._purge_at(place, now)
        if held is not None:
            self._unfinished.contents.append(held)

    def end_parts(self) -> None:
        self._unfinished = None

    def _purge_at(self, place: Position, now: float) -> Purge:
        if purge := self._unfinished:
            purge.last_seq, purge.heard_at = place.seq, now
            return purge
        if len(self.pending) >= MAX_PENDING:
            heard = (purge.last_seq + 1 for purge in self.pending if purge.epoch == place.epoch)
            self.lose(Position(place.epoch, max([place.seq, *heard])))
            self.pending = []
        self.pending.append(Purge(place.epoch, place.seq, place.seq, now))
        return self.pending[-1]

    def lose(self, before: Position) -> None:
        earlier, self._epoch = self.lost_before, before.epoch
        same_epoch = earlier and earlier.epoch == before.epoch
        self.lost_before = max(earlier, before) if earlier and same_epoch else before
        for purge in self.pending:
            purge.is_superseded |= purge.epoch != before.epoch

    def make_up_for(self, loss: Position | None) -> None:
        """Every copy has gone since `loss` was `lost_before`."""
        if self.lost_before is loss:
            self.lost_before = None

    def due(self, now: float) -> tuple[list[Purge], list[Purge]]:
        """The purges to carry out for good, and those to try ahead of the cache upstream."""
        final, early = [], []
        for purge in self.pending:
            if purge is self._unfinished:
                continue
            if self._is_final(purge):
                final.append(purge)
            elif not purge.was_tried and now - purge.heard_at > UPSTREAM_PATIENCE_SECONDS:
                early.append(purge)
        return final, early

    def is_upstream_late(self, caught_up_at: float) -> bool:
        """Whether the caches upstream may have a body that this one has had to drop.

        An earlier run may have tried the purges that a catch-up has brought.
        """
        is_renewal_waiting = self.lost_before is not None and not self.can_replace_copies
        return is_renewal_waiting or any(
            purge.was_tried or purge.heard_at <= caught_up_at for purge in self.pending
        )

    def finish(self, purges: list[Purge]) -> None:
        done = set(purges)
        self.pending = [purge for purge in self.pending if purge not in done]

    @property
    def can_replace_copies(self) -> bool:
        """Whether the caches upstream are rid of all that was lost here."""
        lost = self.lost_before
        return lost is not None and self._is_clear(lost.epoch, None, lost.seq)

    def confirm(self, heard_until: Position) -> None:
        """Bring `confirmed` up to date, given that every purge before a place has been heard of."""
        epoch = self._epoch = heard_until.epoch
        # A new epoch need not lose purges, but what is left over from the old one still counts.
        if self.lost_before and self.lost_before.epoch != epoch:
            self.lose(Position(epoch, 0))
        if any(purge.epoch != epoch and not purge.is_superseded for purge in self.pending):
            return
        waiting = (purge.seq for purge in self.pending if purge.epoch == epoch)
        start = self.lost_before.seq if self.lost_before else None
        self.confirmed = Purged(epoch, min([heard_until.seq, *waiting]), start)

    def _is_final(self, purge: Purge) -> bool:
        if purge.is_superseded or self._is_clear(purge.epoch, purge.seq, purge.last_seq + 1):
            return True
        # An agent speaks of a new epoch only when it is done with the old one.
        epoch = self._epoch
        return epoch is not None and epoch != purge.epoch and self._is_clear(epoch, None, 0)

    def _is_clear(self, epoch: str, start: int | None, end: int) -> bool:
        if not self.has_parent:
            return True
        return self.upstream is not None and self.upstream.covers(epoch, start, end)
