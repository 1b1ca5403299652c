"""A content whose copies were placed by an earlier policy, or on an earlier line."""

from typing import Any, final

from mypy_extensions import mypyc_attr

from planner.bits import ORIGIN, from_text, members, to_text
from planner.policy import FORGET, Policy, Tracker
from planner.renumbering import Renumbering


@final
@mypyc_attr(acyclic=True)
class AdoptedTracker(Tracker):
    """Keeps each adopted copy for `Policy.adopted_lifetime`, beside those that the policy wants.

    The policy's own tracker starts with the content's next request. It sees the adopted copies
    among those present, so it may keep them for longer.
    """

    __slots__ = ("adopted", "expiry", "kept", "own", "own_due", "own_kept", "policy", "since")

    def __init__(self, policy: Policy, since: int, adopted: int) -> None:
        self.wake = FORGET
        self.policy = policy
        self.since = since
        self.adopted = adopted | ORIGIN
        #: The adopted copies still kept, and the tick at whose end the next of them goes.
        self.kept = self.adopted
        self.expiry = since
        #: The policy's own tracker, the next tick that it has to close, and what it keeps.
        self.own: Tracker | None = None
        self.own_due: int = FORGET
        self.own_kept = 0

    def request(self, tick: int, node: int, present: int) -> int:
        if self.own is None:
            self.own = self.policy.track()
        self.own_due = tick
        return self.own.request(tick, node, present)

    def close(self, tick: int, present: int) -> int:
        if self.expiry == tick:
            self._expire(tick)
        if self.own is not None and self.own_due == tick:
            self.own_kept = self.own.close(tick, present)
            self.own_due = self.own.wake
            if self.own_due == FORGET:
                self.own = None
        if FORGET in (self.expiry, self.own_due):
            self.wake = max(self.expiry, self.own_due)
        else:
            self.wake = min(self.expiry, self.own_due)
        return self.kept | self.own_kept

    def worth(self, tick: int, node: int, held: int) -> float:
        return 0.0 if self.own is None else self.own.worth(tick, node, held)

    def lose(self, tick: int, nodes: int) -> None:
        self.kept &= ~nodes
        self.expiry = tick
        if self.own is not None:
            self.own.lose(tick, nodes)
            self.own_due = tick

    def purge(self, tick: int) -> bool:
        self.kept = ORIGIN
        self.expiry = FORGET
        self.own_kept = 0
        self.own_due = tick
        return self.own is not None and self.own.purge(tick)

    def renumber(self, tick: int, renumbering: Renumbering) -> None:
        self.adopted = renumbering.of(self.adopted)
        self.kept = renumbering.of(self.kept)
        self.own_kept = renumbering.of(self.own_kept)
        if self.own is not None:
            self.own.renumber(tick, renumbering)
            if renumbering.loses_nodes:
                self.own_due = tick

    def dump(self) -> list[Any]:
        sets = [to_text(self.adopted), to_text(self.kept), to_text(self.own_kept)]
        own = None if self.own is None else self.own.dump()
        return [self.since, self.expiry, self.own_due, sets, own]

    def _expire(self, tick: int) -> None:
        self.expiry = FORGET
        for node in members(self.kept ^ ORIGIN):
            ends = self.since + self.policy.adopted_lifetime(node, self.adopted)
            if ends <= tick:
                self.kept ^= 1 << node
            elif self.expiry == FORGET or ends < self.expiry:
                self.expiry = ends


def load_adopted(policy: Policy, state: list[Any]) -> AdoptedTracker:
    since, expiry, own_due, (adopted, kept, own_kept), own = state
    tracker = AdoptedTracker(policy, since, from_text(adopted))
    tracker.expiry = expiry
    tracker.own_due = own_due
    tracker.kept = from_text(kept)
    tracker.own_kept = from_text(own_kept)
    tracker.own = None if own is None else policy.load(own)
    return tracker
