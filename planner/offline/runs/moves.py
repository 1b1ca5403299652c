"""What a plan does with its copies, written down as flat columns that numpy can add up.

Each entry belongs to an *owner*, which is the number of a content or of a history. An owner and
two small numbers are packed into one integer, since it is the entries that take the time.
"""

from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i64

from planner.bits import count, highest
from planner.line import Line

MOVES_AT_ONCE: Final = 1 << 18
OWNER_SHIFT: Final = 32
FIELD_BITS: Final = 16
#: Added to a change in the number of copies, so that it is never negative.
NO_CHANGE: Final = 1 << 15


@final
class Moves:
    def __init__(self, limit: int, by_node: bool = True) -> None:
        self._limit = limit
        #: Whether changes say at which nodes they are. On a long line that takes most of the time.
        self.by_node = by_node
        #: (owner, node or 0, NO_CHANGE + the copies stored less those evicted) at a tick's end.
        self.changes = vec[i64]()
        self.change_ticks = vec[i64]()
        #: (owner, source, target).
        self.transfers = vec[i64]()
        self.transfer_ticks = vec[i64]()
        #: The owner of each request that found no copy at the asking node.
        self.misses = vec[i64]()

    def is_full(self) -> bool:
        """Whether it is time to hand the moves on, which bounds the memory."""
        return len(self.changes) + len(self.transfers) > self._limit

    def clear(self) -> None:
        self.changes, self.change_ticks = vec[i64](), vec[i64]()
        self.transfers, self.transfer_ticks = vec[i64](), vec[i64]()
        self.misses = vec[i64]()

    def change(self, owner: i64, tick: i64, node: i64, copies: i64) -> None:
        self.changes = append(
            self.changes, owner << OWNER_SHIFT | node << FIELD_BITS | NO_CHANGE + copies
        )
        self.change_ticks = append(self.change_ticks, tick)

    def transfer(self, owner: i64, tick: i64, source: i64, target: i64) -> None:
        self.transfers = append(
            self.transfers, owner << OWNER_SHIFT | source << FIELD_BITS | target
        )
        self.transfer_ticks = append(self.transfer_ticks, tick)

    def miss(self, owner: i64) -> None:
        self.misses = append(self.misses, owner)

    def place(self, owner: int, tick: int, before: int, after: int) -> None:
        """The set of nodes `after` is stored in place of `before`."""
        if not self.by_node:
            self.change(owner, tick, 0, count(after) - count(before))
            return
        changed = before ^ after
        while changed:
            node = highest(changed)
            self.change(owner, tick, node, 1 if after >> node & 1 else -1)
            changed ^= 1 << node

    def deliver(self, line: Line, owner: int, tick: int, reached: int) -> None:
        """The set of nodes `reached` gets a copy, in as few transfers as an engine would make."""
        while reached:
            route = line.first_route(reached)
            self.transfer(owner, tick, line.source_of(route), highest(route))
            reached ^= route
