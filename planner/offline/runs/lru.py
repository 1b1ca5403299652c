"""A line of LRU caches: each holds so many bytes, and evicts what was used least recently.

It is no policy of the engine's, since one content's request evicts another. It is billed by the
same rules: for the copies held from one tick into the next, and a copy that a node has had in a
tick serves requests until that tick ends.
"""

from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i32, i64

from planner.bits import ORIGIN, nearest_upstream, span
from planner.commands import PURGE
from planner.offline.runs.moves import Moves

#: Ends a chain of copies. It is the origin's record, so its node is 0.
_NONE: Final = 0


@final
class LruLine:
    """A miss leaves a copy at the asking node, and with `everywhere` at each node passed too.

    `rooms` has the bytes that each content takes, by its number. One that is larger than the
    capacity is passed on, and evicts nothing.

    The caches may hold tens of millions of copies, so a copy is no object, but an index into some
    columns. It is in a ring with its cache's other copies, and in a chain with its content's. The
    first records stand for the nodes themselves, each closing its own ring.
    """

    def __init__(
        self, nodes: int, capacity: int, everywhere: bool, rooms: vec[i64], moves: Moves
    ) -> None:
        self._capacity: i64 = capacity
        self._everywhere = everywhere
        self._moves = moves
        self._used = vec[i64]([0] * (nodes + 1))
        #: By content: its room, its furthest copy, and the nodes that had one in a tick.
        self._rooms = rooms
        self._furthest = vec[i32]([_NONE] * len(rooms))
        self._had: list[int] = [ORIGIN] * len(rooms)
        self._had_in = vec[i64]([0] * len(rooms))
        #: By copy.
        self._node = vec[i32](range(nodes + 1))
        self._older = vec[i32](range(nodes + 1))
        self._newer = vec[i32](range(nodes + 1))
        self._content = vec[i32]([0] * (nodes + 1))
        self._upstream = vec[i32]([_NONE] * (nodes + 1))
        #: The first of a chain of records that can be used again.
        self._spare: i32 = _NONE

    def play(self, ticks: vec[i64], contents: vec[i64], nodes: vec[i64]) -> None:
        for index in range(len(ticks)):
            tick, content, node = ticks[index], int(contents[index]), int(nodes[index])
            if node == PURGE:
                while self._furthest[content] != _NONE:
                    self._evict(tick, self._furthest[content])
                self._had[content] = ORIGIN
            else:
                self._request(tick, content, node)

    def _request(self, tick: i64, content: int, node: int) -> None:
        # The copies on either side of the asking node, the nearer one being its own if it has one.
        further, nearer = _NONE, int(self._furthest[content])
        while self._node[nearer] > node:
            further, nearer = nearer, int(self._upstream[nearer])
        holder = int(self._node[nearer])
        source = holder
        if holder != node:
            had = self._had_now(tick, content)
            source = max(holder, nearest_upstream(had, node))
            self._had[content] = had | span(source, node)
        if source != node:
            self._moves.transfer(content, tick, source, node)
            self._moves.miss(content)
        if holder and holder == source:
            self._leave_ring(nearer)
            self._join_ring(nearer, holder)
        if holder != node and self._rooms[content] <= self._capacity:
            for keeper in range(max(source, holder + 1) if self._everywhere else node, node + 1):
                self._store(tick, content, keeper, further)

    def _had_now(self, tick: i64, content: int) -> int:
        if self._had_in[content] != tick:
            self._had_in[content] = tick
            self._had[content] = ORIGIN
        return self._had[content]

    def _store(self, tick: i64, content: int, node: int, further: int) -> None:
        """The new copy is the next in the chain after `further`."""
        self._used[node] += self._rooms[content]
        while self._used[node] > self._capacity:
            self._evict(tick, self._newer[node])
        copy = self._new_record()
        self._node[copy], self._content[copy] = node, content
        if further == _NONE:
            self._upstream[copy] = self._furthest[content]
            self._furthest[content] = copy
        else:
            self._upstream[copy] = self._upstream[further]
            self._upstream[further] = copy
        self._join_ring(copy, node)
        self._moves.change(content, tick, node, 1)

    def _evict(self, tick: i64, copy: int) -> None:
        content, node = int(self._content[copy]), int(self._node[copy])
        self._leave_ring(copy)
        further = int(self._furthest[content])
        if further == copy:
            self._furthest[content] = self._upstream[copy]
        else:
            while self._upstream[further] != copy:
                further = int(self._upstream[further])
            self._upstream[further] = self._upstream[copy]
        self._upstream[copy] = self._spare
        self._spare = copy
        self._used[node] -= self._rooms[content]
        self._had[content] = self._had_now(tick, content) | 1 << node
        self._moves.change(content, tick, node, -1)

    def _new_record(self) -> int:
        copy = int(self._spare)
        if copy != _NONE:
            self._spare = self._upstream[copy]
            return copy
        self._node = append(self._node, 0)
        self._older = append(self._older, 0)
        self._newer = append(self._newer, 0)
        self._content = append(self._content, 0)
        self._upstream = append(self._upstream, 0)
        return len(self._node) - 1

    def _leave_ring(self, copy: int) -> None:
        older, newer = int(self._older[copy]), int(self._newer[copy])
        self._newer[older], self._older[newer] = newer, older

    def _join_ring(self, copy: int, node: int) -> None:
        """As the most recent: just before the node's own record, which the oldest follows."""
        newest = int(self._older[node])
        self._older[copy], self._newer[copy] = newest, node
        self._newer[newest] = self._older[node] = copy
