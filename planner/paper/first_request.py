"""What D-Line does with a content that is asked for once, worked out once for all of them.

Most contents never get a second request, and until they do, their copies depend only on where the
first one was and how long ago.
"""

from typing import Final

from planner.paper.dline import DLine
from planner.paper.levels import Levels
from planner.policy import FORGET

#: Bounds the memory on long lines, where each entry holds several long bit sets.
_MAX_SHARED: Final = 1024


class FirstRequestPlan:
    """After `step` storage phases the copies are `copies[step]`, until age `ages[step]`."""

    def __init__(self, levels: Levels, point: int) -> None:
        self.point = point
        self._levels = levels
        dline = DLine(levels)
        dline.deliver(0, point)
        self.copies = [dline.present]
        self.ages = [0]
        while self.ages[-1] != FORGET:
            self.copies.append(dline.store(self.ages[-1]))
            self.ages.append(dline.wake)

    def resume(self, asked_in: int, step: int) -> DLine:
        """A D-Line of the content's own, for the request of round `asked_in`."""
        dline = DLine(self._levels)
        dline.deliver(asked_in, self.point)
        if step:
            dline.held = self.copies[step]
            dline.present = dline.held
        return dline


class FirstRequestPlans:
    def __init__(self, levels: Levels) -> None:
        self._levels = levels
        self._by_point: dict[int, FirstRequestPlan] = {}

    def at(self, point: int) -> FirstRequestPlan:
        first_plan = self._by_point.get(point)
        if first_plan is None:
            if len(self._by_point) >= _MAX_SHARED:
                self._by_point.clear()
            first_plan = FirstRequestPlan(self._levels, point)
            self._by_point[point] = first_plan
        return first_plan
