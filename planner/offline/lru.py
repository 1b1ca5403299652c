"""A line of LRU caches: each holds so many bytes, and evicts what was used least recently.

It is no policy of the engine's, since one content's request evicts another. It is billed by the
same rules: for the copies held from one tick into the next, and a copy that a node has had in a
tick serves requests until that tick ends.
"""

from typing import Final

from planner.bits import ORIGIN, highest, nearest_upstream, span
from planner.commands import PURGE
from planner.offline.moves import Moves

_SHORTEST_QUEUE: Final = 1024


class _Content:
    __slots__ = ("number", "places", "present", "room", "stored", "tick")

    def __init__(self, number: int, room: int) -> None:
        self.number = number
        self.room = room
        self.stored: int = ORIGIN
        #: The nodes that have had a copy in `tick`.
        self.present: int = ORIGIN
        self.tick = -1
        #: Its place in the queue of each node that has stored it; None after its last request.
        self.places: dict[int, int] | None = {}

    def open(self, tick: int) -> None:
        if self.tick != tick:
            self.tick = tick
            self.present = self.stored


class _Cache:
    """`queue` has the contents from `first` on, least recent first, and None where one has left."""

    __slots__ = ("first", "limit", "node", "queue", "used")

    def __init__(self, node: int) -> None:
        self.node = node
        self.queue: list[_Content | None] = []
        self.first = 0
        self.used = 0
        self.limit: int = _SHORTEST_QUEUE

    def close_gaps(self) -> None:
        queue: list[_Content | None] = []
        for index in range(self.first, len(self.queue)):
            content = self.queue[index]
            if content is not None:
                if content.places is not None:
                    content.places[self.node] = len(queue)
                queue.append(content)
        self.queue, self.first = queue, 0
        self.limit = _SHORTEST_QUEUE + 3 * len(queue)


class LruLine:
    """A miss leaves a copy at the asking node, and with `everywhere` at each node passed too.

    `rooms` has the bytes that each content takes, by its number. One that is larger than the
    capacity is passed on, and evicts nothing.
    """

    def __init__(self, nodes: int, capacity: int, everywhere: bool, moves: Moves) -> None:
        self._caches = [_Cache(node) for node in range(nodes + 1)]
        self._capacity = capacity
        self._everywhere = everywhere
        self._moves = moves
        self._contents: dict[int, _Content] = {}

    def play(
        self, ticks: list[int], contents: list[int], nodes: list[int], rooms: list[int]
    ) -> None:
        for index in range(len(ticks)):
            number = contents[index]
            content = self._contents.get(number)
            if content is None:
                content = _Content(number, rooms[index])
                self._contents[number] = content
            if nodes[index] == PURGE:
                self._purge(ticks[index], content)
            else:
                self._request(ticks[index], content, nodes[index])

    def finish(self, contents: list[int]) -> None:
        """These contents will not be asked for again, so only the queues need to know them."""
        for number in contents:
            self._contents.pop(number).places = None

    def _request(self, tick: int, content: _Content, node: int) -> None:
        content.open(tick)
        if not content.present >> node & 1:
            source = nearest_upstream(content.present, node)
            content.present |= span(source, node)
            self._moves.transfer(content.number, tick, source, node)
            self._moves.misses.append(content.number)
            if self._everywhere:
                for passed in range(max(1, source), node):
                    self._use(tick, content, passed)
            elif source and content.stored >> source & 1:
                self._use(tick, content, source)
        self._use(tick, content, node)

    def _use(self, tick: int, content: _Content, node: int) -> None:
        """Make the content the node's most recent, storing it if need be."""
        cache, places = self._caches[node], content.places
        assert places is not None
        if content.stored >> node & 1:
            cache.queue[places[node]] = None
        elif content.room > self._capacity:
            return
        else:
            content.stored |= 1 << node
            cache.used += content.room
            self._moves.change(content.number, tick, node, 1)
            while cache.used > self._capacity:
                oldest = cache.queue[cache.first]
                cache.first += 1
                if oldest is not None:
                    self._evict(tick, oldest, cache)
        if len(cache.queue) >= cache.limit:
            cache.close_gaps()
        places[node] = len(cache.queue)
        cache.queue.append(content)

    def _evict(self, tick: int, content: _Content, cache: _Cache) -> None:
        content.open(tick)
        content.stored ^= 1 << cache.node
        cache.used -= content.room
        self._moves.change(content.number, tick, cache.node, -1)

    def _purge(self, tick: int, content: _Content) -> None:
        assert content.places is not None
        while content.stored != ORIGIN:
            cache = self._caches[highest(content.stored)]
            cache.queue[content.places[cache.node]] = None
            self._evict(tick, content, cache)
        content.present = ORIGIN
