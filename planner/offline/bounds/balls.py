"""A lower bound from balls that grow around the points, each on ground of its own.

Points come in order of y. From each, grow a ball leftwards and downwards until it meets the root,
where moving costs its length, except inside earlier balls, where it is free. Any solution has a
path to the point, and that path runs for at least the ball's *radius* over ground that this ball
was the first to cover. No two balls share such ground, so the radii add up to a lower bound.

A ball is a union of right triangles: all that lies to the left of and below an *apex*, down to a
diagonal x + y = *base*. A ball that reaches an old triangle crosses it for nothing, and grows on
from its base. So Dijkstra's algorithm runs on a few triangles, not on a grid. An earlier point is
already joined to the root for free, so meeting one ends the search too.

On a tree, each ball grows in the plane of its own point's path from the origin. Two such planes
are one up to the node where the paths part, so only that much of another's triangle is in the way.

Stopping a ball early, or taking more ground as free, can only lower the sum. That is how work and
memory are bounded.
"""

from bisect import insort
from heapq import heappop, heappush
from math import inf
from typing import Final

from planner.line import Line

#: The most triangles in one ball. Real traffic needs about two.
MAX_PIECES: Final = 16


class Balls:
    """The balls of one set of points. It remembers at most `history` triangles."""

    __slots__ = ("_floor", "_free_axis", "_history", "_tree", "_triangles")

    def __init__(self, free_axis: bool, history: int, tree: Line | None = None) -> None:
        self._tree = tree
        self._free_axis = free_axis
        self._history = history
        #: (apex y, apex x, base, whether the apex is one of the points, its ball's node), by y.
        self._triangles: list[tuple[float, float, float, bool, int]] = []
        #: Triangles up to this y are forgotten, so everything there counts as the root.
        self._floor = -inf

    def __len__(self) -> int:
        return len(self._triangles)

    def add(self, x: float, y: float, node: int = 0) -> float:
        """Take a point, no lower than the one before, and return what it adds to the bound."""
        triangles, tree = self._triangles, self._tree
        radius = inf
        steps = 0
        # A piece of the ball is (offset, apex x, apex y, the triangle that it enlarges or -1).
        # Beyond its base, a point is `offset` less the point's x + y away.
        pieces: list[tuple[float, float, float, int]] = []
        queue: list[tuple[float, float, float, float, int]] = [(0.0, x + y, x, y, -1)]
        while queue:
            distance, base, right, top, enlarged = heappop(queue)
            if distance >= radius:
                break
            offset = base + distance
            if _is_covered(pieces, offset, right, top):
                continue
            if len(pieces) == MAX_PIECES or steps > self._history:
                radius = distance
                break
            pieces.append((offset, right, top, enlarged))
            root = max(top if self._free_axis else 0.0, right + self._floor)
            radius = min(radius, max(distance, offset - root))

            index = len(triangles)
            while index and distance < radius:
                index -= 1
                apex_y, apex_x, old_base, is_point, old_node = triangles[index]
                if offset - right - apex_y >= radius:
                    break
                # The ball enters the triangle at the nearest point that lies behind both apexes.
                entry_x = apex_x if apex_x < right else right
                if tree is not None and old_node != node:
                    parting = float(tree.hop_cost * tree.positions[tree.meeting(node, old_node)])
                    entry_x = parting if parting < entry_x else entry_x
                entry_y = apex_y if apex_y < top else top
                entry = entry_x + entry_y
                if entry < old_base or offset - entry >= radius:
                    continue
                reached = max(distance, offset - entry)
                is_whole = apex_x == entry_x and apex_y <= top
                if is_whole and is_point:
                    radius = reached
                elif old_base < base and old_base < entry:
                    whole = index if is_whole else -1
                    heappush(queue, (reached, old_base, entry_x, entry_y, whole))
            steps += len(triangles) - index
        if radius > 0:
            self._cover(pieces, radius, node)
        return radius

    def forget_below(self, y: float) -> None:
        """Give up the triangles below `y`, once they are the greater part."""
        half = len(self._triangles) // 2
        if half and self._triangles[half][0] < y:
            self._forget(half)

    def _cover(
        self, pieces: list[tuple[float, float, float, int]], radius: float, node: int
    ) -> None:
        triangles = self._triangles
        for offset, right, top, enlarged in pieces:
            if enlarged >= 0:
                triangles[enlarged] = (top, right, offset - radius, False, node)
        for index in range(len(pieces)):
            offset, right, top, enlarged = pieces[index]
            if enlarged < 0:
                insort(triangles, (top, right, offset - radius, index == 0, node))
        if len(triangles) > self._history:
            self._forget(len(triangles) - self._history)

    def _forget(self, count: int) -> None:
        self._floor = max(self._floor, self._triangles[count - 1][0])
        del self._triangles[:count]


def _is_covered(
    pieces: list[tuple[float, float, float, int]], offset: float, right: float, top: float
) -> bool:
    for other_offset, other_right, other_top, _ in pieces:
        if other_offset <= offset and other_right >= right and other_top >= top:
            return True
    return False
