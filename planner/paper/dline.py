"""D-Line (paper section 4) on a line of unit links, with time in rounds.

Square is within a constant of the optimum, but it serves a request from a copy that it would have
had to keep since some earlier round. D-Line runs Square in its head and insures against that: a
node that Square used less than δ^l rounds ago is *active at level l*, and must have a copy within
its own interval of δ^l nodes or the one before. So copies thin out as they age, and wherever
Square reaches back r rounds, a real copy is at most 2δr nodes upstream.

Only a node's lowest active level can add a copy, since the higher ones ask for less. And the kept
set stands until a request comes, a tail ends or a committing node ages out of its level, so the
storage phase can name the next round in which it has to run.
"""

from typing import Any, final

from mypy_extensions import mypyc_attr

from planner.bits import ORIGIN, from_text, lowest, nearest_upstream, span, to_text
from planner.paper.levels import Level, Levels
from planner.paper.square import Layer, Square
from planner.policy import FORGET


@final
@mypyc_attr(acyclic=True)
class DLine:
    """One content. Call `store` for each round with a request, and for round `wake`."""

    __slots__ = ("held", "levels", "present", "square", "wake")

    def __init__(self, levels: Levels) -> None:
        self.levels = levels
        self.square = Square()
        #: The copies kept from the last round (the paper's C_t); those and all made since.
        self.held: int = ORIGIN
        self.present: int = ORIGIN
        #: Set by `store`: the next round in which it has to run, or FORGET.
        self.wake: int = FORGET

    def deliver(self, now: int, node: int) -> int:
        """The delivery phase (D1, D2) for one request. Returns the node that it starts from."""
        self.square.advance(now)
        source = nearest_upstream(self.present, self.square.serve(node))
        self.present |= span(source, node)
        return source

    def store(self, now: int) -> int:
        """The storage phase (S1). Returns the copies kept for the next round, origin included."""
        square = self.square
        square.advance(now)
        candidates = self.held | square.base
        self.held = square.tails | ORIGIN
        # From an age of the line's length on, the origin is always at least as near.
        irrelevant_after = square.last_round() + self.levels.length - 1
        self.wake = max(irrelevant_after, now + 1)

        if square.base:
            fresh = self.levels.lowest_level_copies(square.base, self.held)
            if fresh:
                self.held |= fresh
                self.wake = now + 1
        layer = square.latest
        while layer is not None and layer.round >= now:
            self.wake = min(self.wake, layer.round + 1)
            layer = layer.earlier
        for level in self.levels.upper:
            first, active = layer, 0
            while layer is not None and now - layer.round < level.size:
                active |= layer.nodes
                layer = layer.earlier
            if active:
                self._wake_for(self._commit(level, active, candidates), level, first, layer)

        if self.held == ORIGIN and now >= irrelevant_after:
            self.wake = FORGET
        self.present = self.held
        return self.held

    def dump(self) -> list[Any]:
        return [to_text(self.held), to_text(self.present), self.square.dump()]

    def load(self, state: list[Any]) -> None:
        self.held = from_text(state[0])
        self.present = from_text(state[1])
        self.square.load(state[2])

    def _commit(self, level: Level, active: int, candidates: int) -> int:
        """Cover the nodes that are active at `level`. Returns those that needed a further copy."""
        uncovered = active & level.uncovered(self.held)
        committing = 0
        while uncovered:
            node = lowest(uncovered)
            copy = nearest_upstream(candidates, node)
            committing |= 1 << node
            self.held |= 1 << copy
            uncovered &= -(2 << level.last_covered_by(copy))
        return committing

    def _wake_for(self, nodes: int, level: Level, layer: Layer | None, end: Layer | None) -> None:
        """Wake when any of `nodes`, in the layers before `end`, ages out of `level`."""
        while layer is not None and layer is not end:
            if layer.nodes & nodes:
                self.wake = min(self.wake, layer.round + level.size)
            layer = layer.earlier
