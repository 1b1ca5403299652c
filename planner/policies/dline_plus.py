"""The policy `dline-plus`: D-Line on a grid only as fine as the content's requests call for.

With guesses M for the farthest request and N for their number, the grid has N cells of length
M / N. Rounding then costs O(M) in all, which the optimum pays too, and D-Line's ratio on the grid
depends on N alone. When a guess fails, D-Line starts afresh on the next grid; once N reaches the
line's length, on the line itself. docs/paper.md has the argument.
"""

from typing import Any, final

from mypy_extensions import mypyc_attr

from planner.line import Line, needs_line
from planner.paper.grid import Grid
from planner.paper.guesses import count_exponent, width_exponent
from planner.policies.dline import DLineTracker
from planner.policy import FORGET, Policy, Tracker


class DLinePlusPolicy(Policy):
    def __init__(self, line: Line, delta: int | None = None) -> None:
        super().__init__(line)
        if line.branches:
            raise ValueError(needs_line("the policy dline-plus"))
        self._delta = delta
        self._plain = Grid(line, delta)
        self._scaled: dict[tuple[int, int], Grid] = {}

    def track(self) -> "DLinePlusTracker":
        return DLinePlusTracker(self, 0, 1, 0)

    def load(self, state: list[Any]) -> "DLinePlusTracker":
        tracker = DLinePlusTracker(self, state[0], state[1], state[2])
        tracker.scaled.load(state[3])
        return tracker

    def settings(self) -> dict[str, Any]:
        return {} if self._delta is None else {"delta": self._delta}

    def grid_for(self, requests: int, farthest: int) -> Grid:
        """The grid for so many requests, up to that position. Equal grids are one object."""
        count = 1 << count_exponent(requests)
        if count >= self.line.length:
            return self._plain
        width = 1 << width_exponent(farthest)
        cells = min(count, width)
        grid = self._scaled.get((width, cells))
        if grid is None:
            grid = Grid(self.line, self._delta, width // cells, cells)
            self._scaled[width, cells] = grid
        return grid


@final
@mypyc_attr(acyclic=True)
class DLinePlusTracker(Tracker):
    __slots__ = ("farthest", "last_tick", "policy", "requests", "scaled")

    def __init__(
        self, policy: DLinePlusPolicy, requests: int, farthest: int, last_tick: int
    ) -> None:
        self.wake = FORGET
        self.policy = policy
        #: The number of requests, the position of the farthest and the tick of the last.
        self.requests = requests
        self.farthest = farthest
        self.last_tick = last_tick
        self.scaled = DLineTracker(policy.grid_for(requests, farthest))

    def request(self, tick: int, node: int, present: int) -> int:
        self.requests += 1
        self.farthest = max(self.farthest, self.policy.line.positions[node])
        self.last_tick = tick
        grid = self.policy.grid_for(self.requests, self.farthest)
        if grid is not self.scaled.grid:
            self.scaled = DLineTracker(grid)
        return self.scaled.request(tick, node, present)

    def close(self, tick: int, present: int) -> int:
        keep = self.scaled.close(tick, present)
        self.wake = self.scaled.wake
        if self.wake == FORGET:
            # The guesses may go once keeping a copy would have cost as much as fetching it again.
            expiry = self.last_tick + self.farthest * self.policy.line.hop_cost
            if tick < expiry:
                self.wake = expiry
        return keep

    def dump(self) -> list[Any]:
        return [self.requests, self.farthest, self.last_tick, self.scaled.dump()]
