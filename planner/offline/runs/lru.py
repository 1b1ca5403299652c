"""LRU caches: each holds so many bytes, and evicts what was used least recently.

It is no policy of the engine's, since one content's request evicts another. It is billed by the
same rules: for the copies held from one tick into the next, and a copy that a node has had in a
tick serves requests until that tick ends.
"""

from collections.abc import Iterable
from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i32, i64

from planner.bits import ORIGIN, lowest
from planner.commands import PURGE
from planner.line import Line
from planner.offline.histories import column
from planner.offline.runs.moves import Moves

#: Ends a chain of copies. It is the origin's record, so its node is 0.
_NONE: Final = 0


@final
class LruLine:
    """A miss leaves a copy at the asking node, and with `everywhere` at each node passed too.

    `capacities` has the bytes of each node, the origin first. `sizes` and `rooms` are by content.
    One whose size is over a capacity is passed on, and evicts nothing. Any other takes its room,
    which in a sample is that of all the contents that it stands for, or else the whole cache.

    The caches may hold tens of millions of copies, so a copy is no object, but an index into some
    columns. It is in a ring with its cache's other copies, and in a chain with its content's. The
    first records stand for the nodes themselves, each closing its own ring.
    """

    def __init__(
        self,
        line: Line,
        capacities: Iterable[int],
        everywhere: bool,
        sizes: Iterable[int],
        rooms: Iterable[int],
        moves: Moves,
    ) -> None:
        nodes = line.nodes
        self._line = line
        self._capacities = column(capacities)
        self._everywhere = everywhere
        self._moves = moves
        self._used = vec[i64]([0] * (nodes + 1))
        #: By content: its size, its room, its highest copy, and the nodes that had one in a tick.
        self._sizes = column(sizes)
        self._rooms = self._sizes if rooms is sizes else column(rooms)
        self._furthest = vec[i32]([_NONE] * len(self._rooms))
        self._had: list[int] = [ORIGIN] * len(self._rooms)
        self._had_in = vec[i64]([0] * len(self._rooms))
        #: By copy.
        self._node = vec[i32](range(nodes + 1))
        self._older = vec[i32](range(nodes + 1))
        self._newer = vec[i32](range(nodes + 1))
        self._content = vec[i32]([0] * (nodes + 1))
        self._upstream = vec[i32]([_NONE] * (nodes + 1))
        #: The first of a chain of records that can be used again.
        self._spare: i32 = _NONE

    def play(self, ticks: Iterable[int], contents: Iterable[int], nodes: Iterable[int]) -> None:
        self._play(column(ticks), column(contents), column(nodes))

    def _play(self, ticks: vec[i64], contents: vec[i64], nodes: vec[i64]) -> None:
        for index in range(len(ticks)):
            tick, content, node = ticks[index], int(contents[index]), int(nodes[index])
            if node == PURGE:
                while self._furthest[content] != _NONE:
                    self._evict(tick, self._furthest[content])
                self._had[content] = ORIGIN
            else:
                self._request(tick, content, node)

    def _request(self, tick: i64, content: int, node: int) -> None:
        # The chain runs from the highest node down. `further` is the last copy above the number of
        # the asking node, and `nearer` the first on its path, which is its own if it has one.
        line, further, nearer = self._line, _NONE, int(self._furthest[content])
        while self._node[nearer] > node:
            further, nearer = nearer, int(self._upstream[nearer])
        ancestor = node
        while line.branches and (holder := int(self._node[nearer])) != ancestor:
            if holder > ancestor:
                nearer = int(self._upstream[nearer])
            else:
                ancestor = line.parent_of[ancestor]
        source = holder = int(self._node[nearer])
        if holder != node:
            had = self._had_now(tick, content)
            source = max(holder, line.nearest(had, node))
            self._had[content] = had | line.route(line.parent_of[source], node)
        if source != node:
            self._moves.transfer(content, tick, source, node)
            self._moves.miss(content)
        if holder and holder == source:
            self._leave_ring(nearer)
            self._join_ring(nearer, holder)
        if holder == node:
            return
        keepers = 1 << node
        if self._everywhere:
            keepers = line.route(holder if source == holder else line.parent_of[source], node)
        while keepers:
            keeper = lowest(keepers)
            if self._sizes[content] <= self._capacities[keeper]:
                self._store(tick, content, keeper, further)
            keepers &= keepers - 1

    def _room(self, content: int, node: int) -> i64:
        return min(self._rooms[content], self._capacities[node])

    def _had_now(self, tick: i64, content: int) -> int:
        if self._had_in[content] != tick:
            self._had_in[content] = tick
            self._had[content] = ORIGIN
        return self._had[content]

    def _store(self, tick: i64, content: int, node: int, further: int) -> None:
        """The new copy's place in the chain is somewhere after `further`."""
        self._used[node] += self._room(content, node)
        while self._used[node] > self._capacities[node]:
            self._evict(tick, self._newer[node])
        later = int(self._furthest[content] if further == _NONE else self._upstream[further])
        while self._node[later] > node:
            further, later = later, int(self._upstream[later])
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
        self._used[node] -= self._room(content, node)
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
