"""The offline optimum of a whole trace: the sum over its histories, which are independent."""

from functools import partial
from math import isclose
from typing import NamedTuple

import numpy as np

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.config.setup import Setup
from adapters.replay.catalogue import exact_dot
from adapters.replay.selection import Selection
from adapters.replay.sharded import Shard, ShardedTrace
from adapters.runtime.executor import Executor, Progress
from planner import Line
from planner.offline.bounds.optimum import Bracket, bracket, exact_optimum
from planner.offline.tallies import ints


class Optimum(NamedTuple):
    lower: int
    upper: int
    #: The same, with each content weighted by its size.
    byte_lower: int
    byte_upper: int

    def in_money(self, setup: Setup) -> tuple[float, float] | None:
        """The hop cost is rounded, so each end takes the worth of a unit that keeps it a bound."""
        if not setup.prices:
            return None
        hop_cost = setup.line.hop_cost
        lower = setup.prices.least_money(self.byte_lower, hop_cost, setup.tick_us)
        upper = max(setup.prices.money(self.byte_upper, self.byte_upper / hop_cost, setup.tick_us))
        return lower, lower if isclose(lower, upper, rel_tol=1e-12) else upper


def trace_optimum(
    trace: ShardedTrace, setup: Setup, executor: Executor, show: Progress, *, exact: bool
) -> Optimum:
    shards = trace.shards
    parts = -(-executor.jobs // len(shards))
    tasks = [
        partial(_solve, shard, setup.line, exact, slice(part, None, parts))
        for shard in shards
        for part in range(parts)
    ]
    return Optimum(*map(sum, zip(*executor.run(tasks, show), strict=True)))


def _solve(shard: Shard, line: Line, exact: bool, part: slice, show: Progress) -> Optimum:
    contents = shard.contents(Selection())
    histories, payers = shard.versions(contents)
    lengths = np.diff(ints(histories.stops), prepend=0)
    # The busiest go first, so that a refusal comes before the work.
    chosen = np.argsort(-lengths, kind="stable")[part]
    bounds = np.zeros((2, payers.length), np.int64)
    done, total = 0, int(lengths[chosen].sum())
    for owner in chosen.tolist():
        requests = histories.requests(owner)
        try:
            bounds[:, owner] = _exact(line, requests) if exact else bracket(line, requests)
        except ValueError as error:
            name = shard.catalogue.content_names()[
                payers.version_contents[payers.version_owners == owner][0]
            ]
            raise UserError(
                f"content {quoted(name)}: {error}. Leave out --exact to get the two bounds"
            ) from None
        if 100 * done // total < 100 * (done := done + len(requests)) // total:
            show(done / total)
    ends = [payers.by_content(end) for end in bounds]
    return Optimum(
        *(sum(end.tolist()) for end in ends), *(exact_dot(end, contents.sizes) for end in ends)
    )


def _exact(line: Line, requests: list[tuple[int, int]]) -> Bracket:
    optimum = exact_optimum(line, requests)
    return Bracket(optimum, optimum)
