"""What a copy on a full disk is worth: the length that it is expected to save in the next tick.

That is the rate of the requests that it would serve, times the distance to the next copy upstream.
Its size does not matter, since the room that it takes and the bytes that it saves both follow that.
"""

from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from planner.bits import list_members, lowest
from planner.forecast.model import Model
from planner.forecast.past import Past
from planner.line import Line

#: Where the forecast has nothing left to say, this makes the copy that was used last worth most.
_RECENCY: Final = 1e-9


@final
class Worth:
    def __init__(self, line: Line, model: Model) -> None:
        self._line = line
        self._model = model
        self._holders = vec[i64]([0] * (line.nodes + 1))

    def of(self, past: Past, tick: int, node: int, held: int) -> float:
        """`held` is the set of all nodes that have the content."""
        line, model = self._line, self._model
        is_leaf = not line.has_children(node)
        rate = model.spread.rate(past, tick + 1) * self._share_served(node, held, is_leaf)
        for visits in past.visited:
            asker = int(visits.node)
            if asker == node or (not is_leaf and line.nearest(held, asker) == node):
                rate += model.repeats.rate(visits, tick + 1)
                if visits.streak:
                    rate += model.rhythm.rate_until_due(visits, tick)
        rate += _RECENCY / (1 + tick - past.tick)
        source = line.nearest(held, line.parent_of[node])
        return rate * (line.positions[node] - line.positions[source])

    def _share_served(self, node: int, held: int, is_leaf: bool) -> float:
        """Demand that a copy further down serves counts for nothing."""
        line, shares = self._line, self._model.shares
        if is_leaf:
            return shares.shares[node]
        if not line.branches:
            further = held >> node + 1
            last = node + lowest(further) if further else line.nodes
            return shares.sums[last] - shares.sums[node - 1]
        share = shares.below[node]
        for place in range(list_members(held, self._holders)):
            holder = int(self._holders[place])
            if holder > node and line.nearest(held, line.parent_of[holder]) == node:
                share -= shares.below[holder]
        return max(0.0, share)
