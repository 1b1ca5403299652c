"""Square (paper section 3), as far as it bears on the future.

For a request, Square measures the *radius* ρ to the nearest point of its solution in the
line × time grid, and serves it from the leftmost point within 5ρ. The nodes from that *serving
node* to the asking one form the request's *base*, and the serving node keeps a *tail* for 4ρ more
rounds. All that a later request sees of this is each node's last round in a base or tail.
"""

from typing import Any, Final

from planner.bits import ORIGIN, from_text, lowest, nearest_upstream, span, to_text

REACH_RADII: Final = 5
TAIL_RADII: Final = 4


class Square:
    """One content on a line of unit links, with time in rounds."""

    __slots__ = ("base", "layers", "now", "radius", "rounds", "tails")

    def __init__(self) -> None:
        self.now = 0
        #: The nodes in a base of round `now`, and those in a tail then.
        self.base = 0
        self.tails = 0
        #: The nodes `layers[i]` are in a base or tail at `rounds[i]`. Latest first; a round from
        #: `now` on is the end of a tail.
        self.rounds: list[int] = []
        self.layers: list[int] = []
        #: The radius of the latest request.
        self.radius = 0

    def advance(self, now: int) -> None:
        if now == self.now:
            return
        if self.base:
            self._mark(self.now, self.base)
            self._drop_superseded()
            self.base = 0
        self.now = now
        if self.tails:
            self.tails = 0
            for index in range(len(self.rounds)):
                if self.rounds[index] < now:
                    break
                self.tails |= self.layers[index]

    def serve(self, node: int) -> int:
        """Handle a request in round `now` (SQ2 to SQ5), and return its serving node."""
        if self.tails >> node & 1:
            self.radius = 0
            return node
        radius = self._measure(node)
        serving = self._leftmost(node, REACH_RADII * radius)
        self.radius = radius
        self.base |= span(serving, node)
        if serving:
            self.tails |= 1 << serving
            self._mark(self.now + TAIL_RADII * radius, 1 << serving)
        return serving

    def last_round(self) -> int:
        """The latest round of any base or tail."""
        last = self.rounds[0] if self.rounds else 0
        return max(last, self.now) if self.base else last

    def dump(self) -> list[Any]:
        layers = [to_text(layer) for layer in self.layers]
        return [self.now, to_text(self.base), to_text(self.tails), self.rounds.copy(), layers]

    def load(self, state: list[Any]) -> None:
        self.now = state[0]
        self.base = from_text(state[1])
        self.tails = from_text(state[2])
        self.rounds = list(state[3])
        self.layers = [from_text(layer) for layer in state[4]]

    def _measure(self, node: int) -> int:
        radius = node - nearest_upstream(self.base | ORIGIN, node)
        for index in range(len(self.rounds)):
            age = self.now - self.rounds[index]
            if age >= radius:
                break
            distance = node - nearest_upstream(self.layers[index], node)
            if distance < radius:
                radius = max(distance, age)
        return radius

    def _leftmost(self, node: int, reach: int) -> int:
        if reach >= node:
            return 0
        recent = self.base
        for index in range(len(self.rounds)):
            if self.now - self.rounds[index] > reach:
                break
            recent |= self.layers[index]
        return node - reach + lowest(recent >> (node - reach))

    def _mark(self, last_round: int, nodes: int) -> None:
        index = 0
        while index < len(self.rounds) and self.rounds[index] > last_round:
            index += 1
        if index < len(self.rounds) and self.rounds[index] == last_round:
            self.layers[index] |= nodes
        else:
            self.rounds.insert(index, last_round)
            self.layers.insert(index, nodes)

    def _drop_superseded(self) -> None:
        """Leave each node in its latest layer only, so there are at most as many as nodes."""
        seen: int = ORIGIN
        kept = 0
        for index in range(len(self.layers)):
            layer = self.layers[index] & ~seen
            if layer:
                seen |= layer
                self.layers[kept] = layer
                self.rounds[kept] = self.rounds[index]
                kept += 1
        while len(self.layers) > kept:
            self.layers.pop()
            self.rounds.pop()
