"""What caches usually do: the policies `origin`, `ttl`, `lce` and `ski-rental`."""

from collections.abc import Sequence
from typing import Any

from planner.line import Line
from planner.policies.timers import TimerPolicy
from planner.tiers import by_tier, listed


class OriginPolicy(TimerPolicy):
    """No caching."""

    def lifetime(self, node: int, present: int) -> int:
        return 0


class TtlPolicy(TimerPolicy):
    """The asking node keeps the copy for `ttl` ticks after its latest request.

    With several times, each is for one tier, and the last for all further ones too.
    """

    def __init__(self, line: Line, ttl: int | Sequence[int] | None = None) -> None:
        super().__init__(line)
        self._ttls = listed(by_tier(line.hop_cost if ttl is None else ttl))
        if not self._ttls:
            raise ValueError("ttl needs at least one time")
        if min(self._ttls) < 0:
            raise ValueError(f"ttl must not be negative, not {min(self._ttls)}")
        self.has_own_times = len(self._ttls) > 1

    def lifetime(self, node: int, present: int) -> int:
        return self._ttls[min(self.line.tiers[node], len(self._ttls)) - 1]

    def settings(self) -> dict[str, Any]:
        return {"ttl": list(self._ttls) if self.has_own_times else self._ttls[0]}


class LcePolicy(TtlPolicy):
    """Leave a copy everywhere: so do the node that answers and every node passed."""

    def holders(self, node: int, present: int) -> int:
        line = self.line
        return line.route(line.parent_of[line.nearest(present, node)], node)


class SkiRentalPolicy(TimerPolicy):
    """The asking node keeps the copy as long as fetching it again would cost.

    That is priced at each request, from the nearest copy further upstream.
    """

    def lifetime(self, node: int, present: int) -> int:
        return self.line.refetch_cost(present, node)
