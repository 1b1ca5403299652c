"""What a plan does with its copies, written down as flat lists that numpy can add up.

Each entry belongs to an *owner*, which is the number of a content or of a history. An owner and
two small numbers are packed into one integer, since it is the entries that take the time.
"""

from typing import Final

from planner.bits import count, first_run, highest, lowest

OWNER_SHIFT: Final = 32
FIELD_BITS: Final = 16
#: Added to a change in the number of copies, so that it is never negative.
NO_CHANGE: Final = 1 << 15


class Moves:
    def __init__(self, by_node: bool = True) -> None:
        #: Whether changes say at which nodes they are. On a long line that takes most of the time.
        self.by_node = by_node
        #: (owner, node or 0, NO_CHANGE + the copies stored less those evicted) at a tick's end.
        self.changes: list[int] = []
        self.change_ticks: list[int] = []
        #: (owner, source, target).
        self.transfers: list[int] = []
        self.transfer_ticks: list[int] = []
        #: The owner of each request that found no copy at the asking node.
        self.misses: list[int] = []

    def __len__(self) -> int:
        return len(self.changes) + len(self.transfers)

    def clear(self) -> None:
        self.changes, self.change_ticks = [], []
        self.transfers, self.transfer_ticks = [], []
        self.misses = []

    def change(self, owner: int, tick: int, node: int, copies: int) -> None:
        self.changes.append(owner << OWNER_SHIFT | node << FIELD_BITS | NO_CHANGE + copies)
        self.change_ticks.append(tick)

    def transfer(self, owner: int, tick: int, source: int, target: int) -> None:
        self.transfers.append(owner << OWNER_SHIFT | source << FIELD_BITS | target)
        self.transfer_ticks.append(tick)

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

    def deliver(self, owner: int, tick: int, reached: int) -> None:
        """Each run of the set of nodes `reached` gets a copy from the node before it."""
        while reached:
            run = first_run(reached)
            self.transfer(owner, tick, lowest(run) - 1, highest(run))
            reached ^= run
