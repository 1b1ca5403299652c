"""The policy `adaptive`: a forecast learned from the stream, under a guard."""

from planner.forecast.policy import ForecastPolicy
from planner.line import Line
from planner.policies.guard import GuardedPolicy
from planner.policy import Policy


def adaptive_policy(line: Line, delta: int | None = None) -> Policy:
    """Where storage is free there is no bill for it that a guard could hold down."""
    forecast = ForecastPolicy(line)
    return GuardedPolicy(forecast, delta) if line.rent else forecast
