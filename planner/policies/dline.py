"""The policy `dline`: D-Line on the grid of a real line."""

from typing import Any

from mypy_extensions import mypyc_attr

from planner.bits import span
from planner.line import Line, needs_line
from planner.paper.dline import DLine
from planner.paper.first_request import FirstRequestPlan
from planner.paper.grid import Grid
from planner.policy import FORGET, Policy, Tracker


@mypyc_attr(acyclic=True)
class DLineTracker(Tracker):
    """Keeps its own picture of the copies, so another policy can also run it in the background."""

    __slots__ = ("asked_in", "dline", "first_plan", "grid", "step")

    def __init__(self, grid: Grid) -> None:
        self.wake = FORGET
        self.grid = grid
        #: After the first request, of round `asked_in`: the shared plan, and how far it has got.
        self.first_plan: FirstRequestPlan | None = None
        self.asked_in = 0
        self.step = 0
        #: From the second request on.
        self.dline: DLine | None = None

    def request(self, tick: int, node: int, present: int) -> int:
        grid = self.grid
        now, point = tick // grid.round_ticks, grid.points[node]
        if self.dline is None:
            if self.first_plan is None:
                self.first_plan = grid.first_plans.at(point)
                self.asked_in = now
                return grid.nodes_for(self.first_plan.copies[0])
            self.dline = self.first_plan.resume(self.asked_in, self.step)
            self.first_plan = None
        return grid.nodes_for(span(self.dline.deliver(now, point), point))

    def close(self, tick: int, present: int) -> int:
        grid, dline, first_plan = self.grid, self.dline, self.first_plan
        now = tick // grid.round_ticks
        ends_round = tick == grid.last_tick(now)
        if dline is not None:
            copies = dline.store(now) if ends_round else dline.present
            due = dline.wake
        elif first_plan is not None:
            age = first_plan.ages[self.step]
            while ends_round and age != FORGET and self.asked_in + age <= now:
                self.step += 1
                age = first_plan.ages[self.step]
            copies = first_plan.copies[self.step]
            due = FORGET if age == FORGET else self.asked_in + age
        else:
            return 0
        if not ends_round:
            due = now
        self.wake = FORGET if due == FORGET else grid.last_tick(due)
        return grid.nodes_for(copies)

    def warm(self, for_request: bool) -> float:
        if self.dline is None:
            return 0.0
        latest = self.dline.square.latest
        return 0.0 if latest is None or latest.earlier is None else 1.0

    def dump(self) -> list[Any]:
        if self.first_plan is not None:
            return ["first", self.first_plan.point, self.asked_in, self.step]
        return ["new"] if self.dline is None else ["later", self.dline.dump()]

    def load(self, state: list[Any]) -> None:
        if state[0] == "first":
            _, point, self.asked_in, self.step = state
            self.first_plan = self.grid.first_plans.at(point)
        elif state[0] == "later":
            self.dline = DLine(self.grid.levels)
            self.dline.load(state[1])


class DLinePolicy(Policy):
    def __init__(self, line: Line, delta: int | None = None) -> None:
        super().__init__(line)
        if line.branches:
            raise ValueError(needs_line("the policy dline"))
        self.grid = Grid(line, delta)

    def track(self) -> DLineTracker:
        return DLineTracker(self.grid)

    def load(self, state: list[Any]) -> DLineTracker:
        tracker = self.track()
        tracker.load(state)
        return tracker

    def settings(self) -> dict[str, Any]:
        return {"delta": self.grid.levels.delta}
