"""What `subtree` and the usual policies have in common: each copy has a timer."""

from typing import Any, Final, final

from librt.vecs import append, vec
from mypy_extensions import i64, mypyc_attr

from planner.bits import from_text, highest, to_text
from planner.line import Line
from planner.policy import FORGET, Policy, Tracker
from planner.renumbering import Renumbering

#: A timer of one node's own has to fit in 64 bits.
_LAST_TICK: Final = (1 << 62) - 1


class TimerPolicy(Policy):
    """A request sets the timers of some nodes; a copy is evicted when its timer runs out."""

    def __init__(self, line: Line) -> None:
        super().__init__(line)
        #: Whether each holder has a lifetime of its own, and not that of the asking node.
        self.has_own_times = False

    def holders(self, node: int, present: int) -> int:
        """The nodes whose timers a request at `node` sets."""
        return 1 << node

    def lifetime(self, node: int, present: int) -> int:
        """For how many ticks they keep the copy."""
        raise NotImplementedError

    def adopted_lifetime(self, node: int, adopted: int) -> int:
        return self.lifetime(node, adopted)

    def can_become(self, other: Policy) -> bool:
        return type(other) is type(self) and other.settings() == self.settings()

    def track(self) -> Tracker:
        return OwnTimers(self) if self.has_own_times else SharedTimers(self)

    def load(self, state: list[Any]) -> Tracker:
        if self.has_own_times:
            own = OwnTimers(self)
            for node, expiry in state:
                own.set(node, expiry)
            return own
        shared = SharedTimers(self)
        for expiry, nodes in zip(state[0], state[1], strict=True):
            shared.latest = Timer(expiry, from_text(nodes), shared.latest)
        return shared


@final
@mypyc_attr(acyclic=True)
class OwnTimers(Tracker):
    """A timer for each copy, in plain numbers, since a content may be at hundreds of edges."""

    __slots__ = ("kept", "policy", "timers")

    def __init__(self, policy: TimerPolicy) -> None:
        self.wake = FORGET
        self.policy = policy
        #: Pairs of a node and its expiry. The node 0 marks a pair that is free.
        self.timers = vec[i64]()
        self.kept = 0

    def request(self, tick: int, node: int, present: int) -> int:
        holders = self.policy.holders(node, present)
        while holders:
            holder = highest(holders)
            self.set(holder, min(tick + self.policy.lifetime(holder, present), _LAST_TICK))
            holders ^= 1 << holder
        return 0

    def set(self, node: i64, expiry: i64) -> None:
        timers = self.timers
        free: i64 = -1
        for at in range(0, len(timers), 2):
            if timers[at] == node:
                timers[at + 1] = expiry
                return
            if not timers[at]:
                free = at
        self.kept |= 1 << int(node)
        if free < 0:
            self.timers = append(append(timers, node), expiry)
        else:
            timers[free], timers[free + 1] = node, expiry

    def close(self, tick: int, present: int) -> int:
        timers = self.timers
        now: i64 = tick
        wake: i64 = FORGET
        for at in range(0, len(timers), 2):
            if not timers[at]:
                continue
            if timers[at + 1] <= now:
                self.kept ^= 1 << int(timers[at])
                timers[at] = 0
            elif wake == FORGET or timers[at + 1] < wake:
                wake = timers[at + 1]
        self.wake = wake
        return self.kept

    def warm(self, for_request: bool) -> float:
        return 1.0 if len(self.timers) and self.timers[0] and self.kept > 0 else 0.0

    def renumber(self, tick: int, renumbering: Renumbering) -> None:
        self.kept = renumbering.of(self.kept)
        for at in range(0, len(self.timers), 2):
            self.timers[at] = renumbering.numbers[self.timers[at]]

    def dump(self) -> list[Any]:
        timers = self.timers
        return [[timers[at], timers[at + 1]] for at in range(0, len(timers), 2) if timers[at]]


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
class SharedTimers(Tracker):
    """A timer for all the holders of one request, which on a line may be thousands."""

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

    def renumber(self, tick: int, renumbering: Renumbering) -> None:
        timer = self.latest
        while timer is not None:
            timer.nodes = renumbering.of(timer.nodes)
            timer = timer.earlier

    def dump(self) -> list[Any]:
        expiries, groups = [], []
        timer = self.latest
        while timer is not None:
            expiries.append(timer.expiry)
            groups.append(to_text(timer.nodes))
            timer = timer.earlier
        return [expiries[::-1], groups[::-1]]
