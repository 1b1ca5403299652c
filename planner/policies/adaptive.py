"""The policy `adaptive`: a forecast learned from the stream, under a guard."""

from planner.forecast.policy import ForecastPolicy
from planner.line import Line
from planner.policies.guard import GuardedPolicy


class AdaptivePolicy(GuardedPolicy):
    def __init__(self, line: Line, delta: int | None = None) -> None:
        super().__init__(ForecastPolicy(line), delta)
