"""The purges of one partition, from their commands until the agent can confirm them."""

from dataclasses import dataclass

from adapters.protocol.agents import Purged
from adapters.protocol.commands import Position

MAX_PENDING = 100_000
#: After this long without word from upstream, a purge is carried out all the same, and again later.
UPSTREAM_PATIENCE_SECONDS = 2.0


@dataclass(slots=True, eq=False)
class Purge:
    content: str
    epoch: str
    seq: int
    heard_at: float
    was_tried: bool = False


class Purges:
    def __init__(self, is_first_node: bool, saved: Purged | None) -> None:
        self.pending: list[Purge] = []
        #: What this agent vouches for, and what the one upstream does.
        self.confirmed = saved
        self.upstream: Purged | None = None
        #: Purges before this place were lost, so every copy has to be replaced.
        self.lost_before: Position | None = None
        if saved and saved.start is not None:
            self.lost_before = Position(saved.epoch, saved.start)
        self._is_first_node = is_first_node
        #: The epoch of the latest loss. Every change of epoch is one.
        self._epoch: str | None = None

    def add(self, content: str, place: Position, now: float) -> None:
        if len(self.pending) >= MAX_PENDING:
            heard = (purge.seq + 1 for purge in self.pending if purge.epoch == place.epoch)
            self.lose(Position(place.epoch, max([place.seq, *heard])))
            self.pending = []
        self.pending.append(Purge(content, place.epoch, place.seq, now))

    def lose(self, before: Position) -> None:
        earlier, self._epoch = self.lost_before, before.epoch
        same_epoch = earlier and earlier.epoch == before.epoch
        self.lost_before = max(earlier, before) if earlier and same_epoch else before

    def due(self, now: float) -> tuple[list[Purge], list[Purge]]:
        """The purges to carry out for good, and those to try ahead of the cache upstream."""
        final, early = [], []
        for purge in self.pending:
            if self._is_superseded(purge) or self._is_clear(purge.epoch, purge.seq, purge.seq + 1):
                final.append(purge)
            elif not purge.was_tried and now - purge.heard_at > UPSTREAM_PATIENCE_SECONDS:
                early.append(purge)
        return final, early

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
        epoch = heard_until.epoch
        waiting = (purge.seq for purge in self.pending if purge.epoch == epoch)
        start = self.lost_before.seq if self.lost_before else None
        self.confirmed = Purged(epoch, min([heard_until.seq, *waiting]), start)

    def _is_superseded(self, purge: Purge) -> bool:
        """No agent will speak of an old epoch again. Replacing every copy makes up for it."""
        return self._epoch not in (None, purge.epoch)

    def _is_clear(self, epoch: str, start: int | None, end: int) -> bool:
        if self._is_first_node:
            return True
        return self.upstream is not None and self.upstream.covers(epoch, start, end)
