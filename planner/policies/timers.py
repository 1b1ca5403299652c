"""The baselines `origin`, `ttl`, `lce` and `ski-rental`: each copy has a timer."""

from typing import Any, final

from mypy_extensions import mypyc_attr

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
        for expiry, nodes in zip(state[0], state[1], strict=True):
            tracker.latest = Timer(expiry, from_text(nodes), tracker.latest)
        return tracker


@final
@mypyc_attr(acyclic=True)
class Timer:
    """Nodes that drop their copies at the end of tick `expiry`, and the timer set before theirs."""

    __slots__ = ("earlier", "expiry", "nodes")

    def __init__(self, expiry: int, nodes: int, earlier: "Timer | None") -> None:
        self.expiry = expiry
        self.nodes = nodes
        self.earlier = earlier


@final
@mypyc_attr(acyclic=True)
class TimerTracker(Tracker):
    __slots__ = ("latest", "policy")

    def __init__(self, policy: TimerPolicy) -> None:
        self.wake = FORGET
        self.policy = policy
        #: A chain of timers, which are too few to be worth a list. No node is in two of them.
        self.latest: Timer | None = None

    def request(self, tick: int, node: int, present: int) -> int:
        holders = self.policy.holders(node, present)
        later = Timer(tick + self.policy.lifetime(node, present), holders, self.latest)
        self.latest = later
        timer = later.earlier
        while timer is not None:
            if timer.nodes & holders:
                timer.nodes &= ~holders
            if timer.nodes:
                later = timer
            else:
                later.earlier = timer.earlier
            timer = timer.earlier
        return 0

    def close(self, tick: int, present: int) -> int:
        keep = 0
        self.wake = FORGET
        later: Timer | None = None
        timer = self.latest
        while timer is not None:
            if timer.expiry > tick:
                keep |= timer.nodes
                if self.wake == FORGET or timer.expiry < self.wake:
                    self.wake = timer.expiry
                later = timer
            elif later is None:
                self.latest = timer.earlier
            else:
                later.earlier = timer.earlier
            timer = timer.earlier
        return keep

    def dump(self) -> list[Any]:
        expiries, groups = [], []
        timer = self.latest
        while timer is not None:
            expiries.append(timer.expiry)
            groups.append(to_text(timer.nodes))
            timer = timer.earlier
        return [expiries[::-1], groups[::-1]]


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
