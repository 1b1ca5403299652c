"""The lower bound on what any plan pays for some requests, online or not.

A request is the point (what a copy from the origin costs, tick). A plan is then an arborescence
whose root is the origin's column, and `planner.offline.bounds.ascent` bounds its length. On a tree
only the balls apply.
"""

from collections import OrderedDict
from collections.abc import Iterable

from librt.vecs import append, vec
from mypy_extensions import i64

from planner.line import Line
from planner.offline.bounds.ascent import HISTORY, Ascent
from planner.offline.bounds.balls import Balls
from planner.offline.histories import Histories


class _Content:
    __slots__ = ("ascent", "balls", "first_tick", "last_tick", "size")

    def __init__(self, line: Line, tick: int, history: int) -> None:
        self.ascent = None if line.branches else Ascent(True, history)
        self.balls = Balls(True, history, line) if self.ascent is None else self.ascent.balls
        #: Ticks count from here, so that floats hold them exactly.
        self.first_tick = tick
        self.last_tick = tick
        self.size = 0

    def add(self, line: Line, tick: int, node: int) -> int:
        """What a request adds to the bound."""
        x, y = line.hop_cost * line.positions[node], tick - self.first_tick
        if tick != self.last_tick:
            self.last_tick = tick
            # Balls hardly ever reach this far back.
            self.balls.forget_below(y - 2 * line.width)
        return int(self.balls.add(x, y, node) if self.ascent is None else self.ascent.add(x, y))


class LiveBound:
    """The bound for many contents, as their requests come. `total` holds for every prefix.

    `history` limits both the memory of a content and the work for a request. A content too busy
    for it adds less to `total` than it could, never more.

    `byte_total` weights what each request adds by its content's largest size so far. It is a bound
    on the size-weighted cost as long as sizes do not grow.
    """

    def __init__(self, line: Line, history: int = HISTORY) -> None:
        self.line = line
        self.tick = 0
        self.total = 0
        self.byte_total = 0
        self._history = history
        #: Longest idle first.
        self._contents: OrderedDict[str, _Content] = OrderedDict()

    @property
    def live_contents(self) -> int:
        """How many contents it remembers."""
        return len(self._contents)

    def request(self, tick: int, content: str, node: int, size: int = 0) -> int:
        """Advance to `tick` and take a request. Returns what it adds to `total`."""
        if not 1 <= node <= self.line.nodes:
            raise ValueError(f"node {node} is not one of the caches 1 to {self.line.nodes}")
        if tick != self.tick:
            self.advance(tick)
        state = self._contents.get(content)
        if state is None:
            state = _Content(self.line, tick, self._history)
            self._contents[content] = state
        elif state.last_tick != tick:
            self._contents.move_to_end(content)
        added = state.add(self.line, tick, node)
        self.total += added
        if size > state.size:
            state.size = size
        self.byte_total += added * state.size
        return added

    def purge(self, content: str) -> None:
        """No copy outlives a purge, so the content's later requests are bounded by themselves."""
        self._contents.pop(content, None)

    def advance(self, tick: int) -> None:
        """Let time pass, and forget the contents whose past can no longer matter."""
        if tick < self.tick:
            raise ValueError(f"tick {tick} is closed: the bound is at tick {self.tick}")
        self.tick = tick
        # The ascent uses no ground more than the line's width below a content's first request, so
        # a content that comes back after such a pause cannot touch what is dropped here.
        contents = self._contents
        while contents and next(iter(contents.values())).last_tick + self.line.width <= tick:
            contents.popitem(last=False)


def lower_bound(line: Line, requests: Iterable[tuple[int, int]]) -> int:
    """No plan serves one content's requests, (tick, node) in tick order, for less."""
    bound = LiveBound(line)
    for tick, node in requests:
        bound.request(tick, "", node)
    return bound.total


def bound_steps(line: Line, histories: Histories) -> vec[i64]:
    """What each request adds to its history's bound, just as it would to a `LiveBound`."""
    prices = [line.hop_cost * position for position in line.positions]
    width = line.width
    ticks, nodes = histories.ticks, histories.nodes
    steps = vec[i64]()
    start: i64 = 0
    for stop in histories.stops:
        state: _Content | None = None
        #: The nodes that have asked in the latest tick. Asking again adds nothing.
        asked = 0
        for index in range(start, stop):
            tick: int = ticks[index]
            node: int = nodes[index]
            if state is None or state.last_tick + width <= tick:
                if index + 1 == stop or tick + width <= ticks[index + 1]:
                    steps = append(steps, prices[node])  # By itself, a request costs a fetch.
                    continue
                state = _Content(line, tick, HISTORY)
                asked = 0
            elif state.last_tick != tick:
                asked = 0
            steps = append(steps, 0 if asked >> node & 1 else state.add(line, tick, node))
            asked |= 1 << node
        start = stop
    return steps
