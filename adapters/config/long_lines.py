"""D-Line's work grows faster than the line's total length, so a long line gets a warning."""

from collections.abc import Iterable
from math import gcd

from planner import Line

#: Up to this length D-Line plans over 10,000 requests a second; at 65,536 it plans about 50.
SLOW_LENGTH = 1_024
_SLOW_POLICIES = ("dline", "adaptive")


def slow_line_warning(line: Line, policies: Iterable[str]) -> str | None:
    slow = [name for name in policies if name in _SLOW_POLICIES]
    if not slow or line.branches or line.length <= SLOW_LENGTH:
        return None
    remedy = "use --policy dline-plus, which stays fast for rarely asked contents"
    if line.nodes > SLOW_LENGTH:
        remedy = f"split it into shorter lines, or {remedy}"
    else:
        factor = gcd(*line.lengths)
        if line.length // factor > SLOW_LENGTH:
            factor = -(-line.length // SLOW_LENGTH)
        remedy = (
            f"divide the lengths by {factor} or more and multiply the hop cost or the transfer "
            f"price by the same, or {remedy}"
        )
    return (
        f"{slow[0]} is slow on a line of total length {line.length:,}, down to tens of requests "
        f"a second on the longest: {remedy}"
    )
