"""What the forecast remembers of one content. A request counts once for each node and tick."""

from typing import Any, Final, final

from librt.vecs import append, vec
from mypy_extensions import i64, mypyc_attr

#: A content remembers its visits at this many nodes, the latest to ask.
MAX_VISITED_NODES: Final = 32


@mypyc_attr(acyclic=True)
class History:
    """Past requests as of `tick`: `levels` counts them, faded on each scale.

    Histories share their levels, which are therefore replaced and never changed.
    """

    __slots__ = ("kind", "levels", "tick")

    def __init__(self, tick: int, kind: i64, levels: vec[float]) -> None:
        self.tick = tick
        self.kind = kind
        self.levels = levels

    def dump_history(self) -> list[Any]:
        return [self.tick, self.kind, list(self.levels)]


@final
@mypyc_attr(acyclic=True)
class Visits(History):
    """The requests at one node."""

    __slots__ = ("gap", "node", "rank", "rate", "rated_at", "streak")

    def __init__(self, tick: int, kind: i64, levels: vec[float], node: i64) -> None:
        super().__init__(tick, kind, levels)
        self.node = node
        #: How many of the content's visited nodes have a lower number.
        self.rank: i64 = 0
        #: The ticks between the last two, and how many gaps in a row were like that, or 0.
        self.gap = 0
        self.streak: i64 = 0
        #: The rate of repeats as last worked out, and the tick that it was for.
        self.rate = 0.0
        self.rated_at = tick

    def dump(self) -> list[Any]:
        return [self.node, self.dump_history(), self.gap, self.streak, self.rate, self.rated_at]


@final
@mypyc_attr(acyclic=True)
class Past(History):
    """The requests at all nodes."""

    __slots__ = ("before", "visited")

    def __init__(self, tick: int, kind: i64, levels: vec[float], first: Visits) -> None:
        super().__init__(tick, kind, levels)
        #: The same without the open tick, while that has requests.
        self.before: History | None = None
        #: The least recent first.
        self.visited = vec[Visits]([first])

    def find(self, node: i64) -> i64:
        """The node's place in `visited`, or -1."""
        place = len(self.visited) - 1
        while place >= 0 and self.visited[place].node != node:
            place -= 1
        return place

    def add(self, visits: Visits) -> None:
        self._rank(visits, len(self.visited))
        self.visited = append(self.visited, visits)

    def replace_least_recent(self, visits: Visits) -> None:
        dropped = self.make_latest(0)
        for other in self.visited:
            if other.rank > dropped.rank:
                other.rank -= 1
        last = len(self.visited) - 1
        self._rank(visits, last)
        self.visited[last] = visits

    def make_latest(self, place: i64) -> Visits:
        visited = self.visited
        visits, last = visited[place], len(visited) - 1
        for later in range(place, last):
            visited[later] = visited[later + 1]
        visited[last] = visits
        return visits

    def renumber(self, numbers: list[int]) -> None:
        """Visits at a node that has left are put at the origin, where they ask for no copy."""
        for place in range(len(self.visited)):
            visits = self.visited[place]
            visits.node, visits.rank = numbers[visits.node], 0
            self._rank(visits, place)

    def warm(self) -> float:
        read = self.levels[0] + self.levels[-1]
        for visits in self.visited:
            read += visits.rate
        return read + self.visited[-1].levels[0]

    def dump(self) -> list[Any]:
        before = None if self.before is None else self.before.dump_history()
        return [self.dump_history(), before, [visits.dump() for visits in self.visited]]

    def _rank(self, visits: Visits, others: i64) -> None:
        """Rank a new node among the first `others` of `visited`."""
        for place in range(others):
            other = self.visited[place]
            if other.node > visits.node:
                other.rank += 1
            else:
                visits.rank += 1


def warm_pasts(pasts: list[Past], node: i64, needs_all_visits: bool) -> float:
    """Each loop goes a link further, as in `planner.warming`."""
    read = 0.0
    for past in pasts:
        read += past.levels[0] + past.levels[-1]
    for past in pasts:
        for visits in past.visited:
            read += visits.rate
    for past in pasts:
        for visits in past.visited:
            if needs_all_visits or visits.node == node:
                read += visits.levels[0] + visits.levels[-1]
    return read


def load_past(state: list[Any], one_request: vec[float]) -> Past:
    """The past that `Past.dump` described. Levels that equal `one_request` share it again."""
    (tick, kind, levels), before, visited = state
    past = Past(
        tick, kind, _load_levels(levels, one_request), _load_visits(visited[0], one_request)
    )
    if before is not None:
        past.before = History(before[0], before[1], _load_levels(before[2], one_request))
    for row in visited[1:]:
        past.add(_load_visits(row, one_request))
    return past


def _load_visits(row: list[Any], one_request: vec[float]) -> Visits:
    tick, kind, levels = row[1]
    visits = Visits(tick, kind, _load_levels(levels, one_request), row[0])
    visits.gap, visits.streak, visits.rate, visits.rated_at = row[2:]
    return visits


def _load_levels(levels: list[float], one_request: vec[float]) -> vec[float]:
    return one_request if levels.count(1.0) == len(levels) else vec[float](levels)
