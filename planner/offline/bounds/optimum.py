"""The offline optimum of one content: between two bounds, or exactly where that is cheap."""

from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import NamedTuple

from planner.line import Line
from planner.offline.bounds.bound import lower_bound
from planner.offline.bounds.merging import merged_plan
from planner.offline.plan import checked_cost


class Bracket(NamedTuple):
    #: No plan costs less.
    lower: int
    #: The cost of a plan that was checked against the model's rules.
    upper: int


def bracket(line: Line, requests: Iterable[tuple[int, int]]) -> Bracket:
    """Bounds on the least cost of serving one content's (tick, node) requests."""
    ordered = sorted(((tick, node) for tick, node in requests), key=itemgetter(0))
    lower = lower_bound(line, ordered)
    return Bracket(lower, checked_cost(line, ordered, merged_plan(line, ordered)).total)


def exact_optimum(line: Line, requests: Iterable[tuple[int, int]]) -> int:
    """The least cost of serving one content's (tick, node) requests; ValueError if too large."""
    # Imported here, since numpy and HiGHS are slow to load.
    from planner.offline.bounds.programme import solve_programme
    from planner.offline.bounds.subsets import MAX_SUBSET_NODES, solve_subsets

    total = 0
    # Largest first, so that a refusal comes before the work.
    for burst in sorted(_bursts(line, requests), key=len, reverse=True):
        lower, upper = bracket(line, burst)
        if lower == upper:
            total += upper
        elif len(line.skeleton(node for _, node in burst)) <= MAX_SUBSET_NODES:
            total += solve_subsets(line, burst)
        else:
            total += solve_programme(line, burst)
    return total


def _bursts(line: Line, requests: Iterable[tuple[int, int]]) -> Iterator[list[tuple[int, int]]]:
    """The distinct requests in order, cut at each pause that no copy is worth keeping through."""
    burst: list[tuple[int, int]] = []
    for tick, node in sorted({(tick, node) for tick, node in requests}):
        if burst and tick - burst[-1][0] >= line.width:
            yield burst
            burst = []
        burst.append((tick, node))
    yield burst
