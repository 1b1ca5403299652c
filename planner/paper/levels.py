"""D-Line's partitions of the line into intervals of δ^l nodes, and who is covered in them.

A node is *covered* at a level if a copy is kept at or before it, in its own interval or the one
to the left. The origin covers the first interval.
"""

from math import ceil, log2

from planner.bits import span


def default_delta(length: int) -> int:
    """δ, which balances delivery (more with δ) against storage (less with δ)."""
    return 2 if length <= 4 else max(2, ceil(log2(length) / log2(log2(length))))


class Level:
    """One partition above level 0. Its arithmetic treats all intervals at once."""

    def __init__(self, length: int, size: int) -> None:
        self.size = size
        intervals = -(-length // size)
        # A run of ones divided by a shorter one leaves a one every `size` bits, as 111111 / 111
        # is 1001. Shifted past the origin, those are the intervals' first nodes.
        whole_line, one_interval = (1 << intervals * size) - 1, (1 << size) - 1
        self._firsts = (whole_line // one_interval) << 1
        self._lasts = self._firsts << (size - 1)

    def uncovered(self, kept: int) -> int:
        # The borrow from an interval's first bit runs up to its first copy, or else its last node.
        stops = kept | self._lasts
        before_copy = (stops - self._firsts) & ~stops
        empty_lasts = self._lasts & ~kept & (before_copy << 1)
        next_firsts = empty_lasts << 1
        after_empty = (next_firsts << self.size) - next_firsts
        return (before_copy | empty_lasts) & after_empty

    def last_covered_by(self, copy: int) -> int:
        return ((copy - 1) // self.size + 2) * self.size


class Levels:
    """All the partitions of a line of `length` unit links."""

    def __init__(self, length: int, delta: int | None = None) -> None:
        if delta is not None and delta < 2:
            raise ValueError(f"delta must be at least 2, not {delta}")
        self.length = length
        self.delta = default_delta(length) if delta is None else delta
        #: Levels 1 and up. The top one, a single interval that the origin covers, is left out.
        self.upper: list[Level] = []
        size = self.delta
        while size < length:
            self.upper.append(Level(length, size))
            size *= self.delta
        # A run of ones divided by 3 is 0101...01, which is the set of even nodes.
        self._even = span(0, length | 1) // 3

    def lowest_level_copies(self, active: int, kept: int) -> int:
        """The copies that level 0 adds: every other node of each run of uncovered nodes."""
        uncovered = active & ~(kept | kept << 1)
        even_starts = uncovered & ~(uncovered << 1) & self._even
        even_runs = uncovered & ~(uncovered + even_starts)
        return (even_runs & self._even) | ((uncovered ^ even_runs) & ~self._even)
