"""The baselines `origin`, `ttl`, `lce` and `ski-rental`: each copy has a timer."""

from typing import Any

from planner.bits import from_text, nearest_upstream, span, to_text
from planner.line import Line
from planner.policy import FORGET, Policy, Tracker


class TimerPolicy(Policy):
    """A request sets the timers of some nodes; a copy is evicted when its timer runs out."""

    def holders(self, node: int, present: int) -> int:
        """The nodes whose timers a request at `node` sets."""
        return 1 << node

    def lifetime(self, node: int, present: int) -> int:
        """For how many ticks they keep the copy."""
        raise NotImplementedError

    def adopted_lifetime(self, node: int, adopted: int) -> int:
        return self.lifetime(node, adopted)

    def track(self) -> Tracker:
        return TimerTracker(self)

    def load(self, state: list[Any]) -> Tracker:
        tracker = TimerTracker(self)
        tracker.expiries = list(state[0])
        tracker.groups = [from_text(group) for group in state[1]]
        return tracker


class TimerTracker(Tracker):
    __slots__ = ("expiries", "groups", "policy")

    def __init__(self, policy: TimerPolicy) -> None:
        self.wake = FORGET
        self.policy = policy
        #: The nodes `groups[i]` drop their copies at the end of tick `expiries[i]`.
        self.expiries: list[int] = []
        self.groups: list[int] = []

    def request(self, tick: int, node: int, present: int) -> int:
        holders = self.policy.holders(node, present)
        for index in range(len(self.groups) - 1, -1, -1):
            if self.groups[index] & holders:
                self.groups[index] &= ~holders
                if not self.groups[index]:
                    self._remove(index)
        self.expiries.append(tick + self.policy.lifetime(node, present))
        self.groups.append(holders)
        return 0

    def close(self, tick: int, present: int) -> int:
        keep = 0
        self.wake = FORGET
        for index in range(len(self.groups) - 1, -1, -1):
            expiry = self.expiries[index]
            if expiry <= tick:
                self._remove(index)
            else:
                keep |= self.groups[index]
                if self.wake == FORGET or expiry < self.wake:
                    self.wake = expiry
        return keep

    def dump(self) -> list[Any]:
        return [self.expiries.copy(), [to_text(group) for group in self.groups]]

    def _remove(self, index: int) -> None:
        self.expiries.pop(index)
        self.groups.pop(index)


class OriginPolicy(TimerPolicy):
    """No caching."""

    def lifetime(self, node: int, present: int) -> int:
        return 0


class TtlPolicy(TimerPolicy):
    """The asking node keeps the copy for `ttl` ticks after its latest request."""

    def __init__(self, line: Line, ttl: int | None = None) -> None:
        super().__init__(line)
        self.ttl = line.hop_cost if ttl is None else ttl
        if self.ttl < 0:
            raise ValueError(f"ttl must not be negative, not {ttl}")

    def lifetime(self, node: int, present: int) -> int:
        return self.ttl

    def settings(self) -> dict[str, int]:
        return {"ttl": self.ttl}


class LcePolicy(TtlPolicy):
    """Leave a copy everywhere: so do the node that answers and every node passed."""

    def holders(self, node: int, present: int) -> int:
        return span(max(1, nearest_upstream(present, node)), node)


class SkiRentalPolicy(TimerPolicy):
    """The asking node keeps the copy as long as fetching it again would cost.

    That is priced at each request, from the nearest copy further upstream.
    """

    def lifetime(self, node: int, present: int) -> int:
        return self.line.transfer_cost(nearest_upstream(present, node - 1), node)
