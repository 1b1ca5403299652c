"""What a policy is: it says which nodes hold a content, and when to ask again.

Sets of nodes are bit sets (see `planner.bits`). Only the engine makes commands and cost.
"""

from typing import Any, Final

from mypy_extensions import mypyc_attr

from planner.line import Line
from planner.renumbering import Renumbering

#: The `wake` of a content that holds no copy and whose past can no longer matter.
FORGET: Final = -1


@mypyc_attr(allow_interpreted_subclasses=True, acyclic=True)
class Tracker:
    """A policy's memory of one content."""

    __slots__ = ("wake",)

    def __init__(self) -> None:
        #: Set by `close`: the next tick at whose end the placement may change, or FORGET.
        self.wake: int = FORGET

    def request(self, tick: int, node: int, present: int) -> int:
        """Note a request, and return any further nodes that should fetch a copy with it.

        `present` has the nodes that have a copy, the origin included. The engine serves `node`
        whatever this returns.
        """
        raise NotImplementedError

    def close(self, tick: int, present: int) -> int:
        """Return the nodes of `present` that keep their copy past `tick`, and set `wake`.

        Called at the end of each tick with a request, and of tick `wake`. Contents close in no
        fixed order, so only `request` may change what a policy shares between them.
        """
        raise NotImplementedError

    def worth(self, tick: int, node: int, held: int) -> float:
        """What `node`'s copy saves, beside the others of `held`. A full disk drops the least."""
        return 0.0

    def lose(self, tick: int, nodes: int) -> None:
        """The disks have no room for these copies. `close` is then called, without them."""

    def inner(self) -> "Tracker":
        """The tracker to which this one leaves most of its work, or else itself."""
        return self

    def warm_worths(self, trackers: "list[Tracker]", node: int) -> float:
        """Like `warm`, for what `worth` will read of these trackers, which are all inner ones."""
        return 0.0

    def warm(self, for_request: bool) -> float:
        """Read a little of each object that `close`, and perhaps `request`, will soon need.

        The result means nothing. It only keeps the compiler from leaving the reads out.
        """
        return 0.0

    def purge(self, tick: int) -> bool:
        """Every copy is gone. Returns whether this tracker goes on; `close` is then called."""
        return False

    def renumber(self, tick: int, renumbering: Renumbering) -> None:
        """Its policy has been reshaped. If any node has left, `close` is then called for `tick`."""
        raise NotImplementedError

    def dump(self) -> list[Any]:
        """A copy of the state as JSON values, for `Policy.load`. It need not hold `wake`."""
        raise NotImplementedError


class _Forgotten(Tracker):
    def close(self, tick: int, present: int) -> int:
        return 0

    def renumber(self, tick: int, renumbering: Renumbering) -> None:
        pass

    def dump(self) -> list[Any]:
        return []


#: The tracker of every content that was forgotten in the open tick, while it still had copies.
FORGOTTEN: Final[Tracker] = _Forgotten()


@mypyc_attr(allow_interpreted_subclasses=True)
class Policy:
    """A placement rule on one line. Each engine needs an instance of its own."""

    def __init__(self, line: Line) -> None:
        self.line = line

    def track(self) -> Tracker:
        """A tracker for a content with no past."""
        raise NotImplementedError

    def load(self, state: list[Any]) -> Tracker:
        """The tracker that `Tracker.dump` described."""
        raise NotImplementedError

    def adopted_lifetime(self, node: int, adopted: int) -> int:
        """For how many ticks to keep `node`'s copy, of those taken over from another policy.

        By default that costs as much as fetching it again from the next of them upstream.
        """
        return self.line.refetch_cost(adopted, node)

    def settings(self) -> dict[str, Any]:
        """The parameters that shape the commands, which a saved state must agree with."""
        return {}

    def can_become(self, other: "Policy") -> bool:
        """Whether `reshape` can make this the other, whose line has gained or lost some nodes."""
        return False

    def reshape(self, line: Line, renumbering: Renumbering) -> None:
        """Go on with all trackers and all that has been learned, on another line."""
        self.line = line

    def learns_across_contents(self) -> bool:
        """Whether splitting the contents over several engines can change the commands."""
        return False

    def dump_shared(self) -> list[Any]:
        """A copy, as JSON values, of what has been learned across contents."""
        return []

    def load_shared(self, state: list[Any]) -> None:
        """Take up what `dump_shared` described."""
