"""The policy `subtree`, which costs at most the depth plus one times the optimum.

A cache gets a copy only when one passes through it. It keeps that for the depth times the cost of
its own link, after the latest request at or below it, whoever served that request. docs/trees.md
has the proof.
"""

from planner.bits import ORIGIN, highest
from planner.line import Line
from planner.policies.timers import TimerPolicy


class SubtreePolicy(TimerPolicy):
    def __init__(self, line: Line) -> None:
        super().__init__(line)
        self.has_own_times = True

    def holders(self, node: int, present: int) -> int:
        line = self.line
        above = present & line.path(node)
        source = highest(above)
        return (above if source == node else above | line.route(source, node)) ^ ORIGIN

    def lifetime(self, node: int, present: int) -> int:
        return self.line.depth * self.line.hop_cost * self.line.lengths[node - 1]
