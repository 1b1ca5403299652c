"""Square (paper section 3), as far as it bears on the future.

For a request, Square measures the *radius* ρ to the nearest point of its solution in the
line × time grid, and serves it from the leftmost point within 5ρ. The nodes from that *serving
node* to the asking one form the request's *base*, and the serving node keeps a *tail* for 4ρ more
rounds. All that a later request sees of this is each node's last round in a base or tail.
"""

from typing import Any, Final, final

from mypy_extensions import mypyc_attr

from planner.bits import ORIGIN, from_text, lowest, nearest_upstream, span, to_text

REACH_RADII: Final = 5
TAIL_RADII: Final = 4


@final
@mypyc_attr(acyclic=True)
class Layer:
    """Nodes that are in a base or tail at `round`, and a link to the layer before it in time."""

    __slots__ = ("earlier", "nodes", "round")

    def __init__(self, round_number: int, nodes: int, earlier: "Layer | None") -> None:
        self.round = round_number
        self.nodes = nodes
        self.earlier = earlier


@final
@mypyc_attr(acyclic=True)
class Square:
    """One content on a line of unit links, with time in rounds."""

    __slots__ = ("base", "latest", "now", "radius", "tails")

    def __init__(self) -> None:
        self.now = 0
        #: The nodes in a base of round `now`, and those in a tail then.
        self.base = 0
        self.tails = 0
        #: A chain of layers, which are too few to be worth a list. A round from `now` on is the
        #: end of a tail.
        self.latest: Layer | None = None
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
            layer = self.latest
            while layer is not None and layer.round >= now:
                self.tails |= layer.nodes
                layer = layer.earlier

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
        last = 0 if self.latest is None else self.latest.round
        return max(last, self.now) if self.base else last

    def dump(self) -> list[Any]:
        rounds, layers = [], []
        layer = self.latest
        while layer is not None:
            rounds.append(layer.round)
            layers.append(to_text(layer.nodes))
            layer = layer.earlier
        return [self.now, to_text(self.base), to_text(self.tails), rounds, layers]

    def load(self, state: list[Any]) -> None:
        self.now = state[0]
        self.base = from_text(state[1])
        self.tails = from_text(state[2])
        self.latest = None
        for round_number, nodes in zip(state[3][::-1], state[4][::-1], strict=True):
            self.latest = Layer(round_number, from_text(nodes), self.latest)

    def _measure(self, node: int) -> int:
        radius = node - nearest_upstream(self.base | ORIGIN, node)
        layer = self.latest
        while layer is not None and self.now - layer.round < radius:
            distance = node - nearest_upstream(layer.nodes, node)
            if distance < radius:
                radius = max(distance, self.now - layer.round)
            layer = layer.earlier
        return radius

    def _leftmost(self, node: int, reach: int) -> int:
        if reach >= node:
            return 0
        recent, layer = self.base, self.latest
        while layer is not None and self.now - layer.round <= reach:
            recent |= layer.nodes
            layer = layer.earlier
        return node - reach + lowest(recent >> (node - reach))

    def _mark(self, last_round: int, nodes: int) -> None:
        later: Layer | None = None
        layer = self.latest
        while layer is not None and layer.round > last_round:
            later = layer
            layer = layer.earlier
        if layer is not None and layer.round == last_round:
            layer.nodes |= nodes
        else:
            self._link(later, Layer(last_round, nodes, layer))

    def _drop_superseded(self) -> None:
        """Leave each node in its latest layer only, so there are at most as many as nodes."""
        seen: int = ORIGIN
        later: Layer | None = None
        layer = self.latest
        while layer is not None:
            layer.nodes &= ~seen
            if layer.nodes:
                seen |= layer.nodes
                later = layer
            else:
                self._link(later, layer.earlier)
            layer = layer.earlier

    def _link(self, later: Layer | None, layer: Layer | None) -> None:
        if later is None:
            self.latest = layer
        else:
            later.earlier = layer
