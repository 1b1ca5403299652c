"""The offline optimum of a whole trace: the sum over its contents, which are independent."""

from collections.abc import Iterable

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.compare.contents import Requests, by_content
from adapters.config.setup import Setup
from adapters.replay.shards import map_shards
from adapters.traces.batch import Batch
from adapters.traces.trace import Trace
from planner.offline.optimum import Bracket, bracket, exact_optimum


def trace_optimum(trace: Trace, setup: Setup, *, exact: bool) -> Bracket:
    def solve(content: str, requests: Requests) -> Bracket:
        if not exact:
            return bracket(setup.line, requests)
        try:
            optimum = exact_optimum(setup.line, requests)
        except ValueError as error:
            raise UserError(
                f"content {quoted(content)}: {error}. Leave out --exact to get the two bounds"
            ) from None
        return Bracket(optimum, optimum)

    def solve_shard(batches: Iterable[Batch]) -> Bracket:
        return _sum(solve(*item) for item in by_content(batches, setup.tick_us))

    return _sum(map_shards(trace, solve_shard))


def _sum(brackets: Iterable[Bracket]) -> Bracket:
    lower = upper = 0
    for part in brackets:
        lower += part.lower
        upper += part.upper
    return Bracket(lower, upper)
