"""A whole trace's lower bound, and where it arises."""

from collections.abc import Iterable
from heapq import nsmallest
from itertools import accumulate, chain
from typing import NamedTuple

from adapters.compare.contents import by_content
from adapters.compare.periods import Periods
from adapters.config.setup import Setup
from adapters.replay.shards import map_shards
from adapters.traces.batch import Batch
from adapters.traces.trace import Trace
from planner.offline.bound import LiveBound

_COSTLIEST = 12


class ContentBound(NamedTuple):
    content: str
    requests: int
    bound: int


class TraceBound(NamedTuple):
    periods: Periods
    #: The bound for the requests up to the end of each period.
    so_far: list[int]
    #: The contents with the highest bounds, highest first.
    costliest: list[ContentBound]

    @property
    def total(self) -> int:
        return self.so_far[-1]


def trace_bound(trace: Trace, setup: Setup) -> TraceBound:
    periods = Periods(trace.summary.first_time_us // setup.tick_us, trace.last_tick)

    def measure(batches: Iterable[Batch]) -> tuple[list[int], list[ContentBound]]:
        added = [0] * len(periods.ends)

        def bounds() -> Iterable[ContentBound]:
            for content, requests in by_content(batches, setup.tick_us):
                bound = LiveBound(setup.line)
                for tick, node in requests:
                    added[periods.index(tick)] += bound.request(tick, content, node)
                yield ContentBound(content, len(requests), bound.total)

        return added, _costliest(bounds())

    added, costliest = zip(*map_shards(trace, measure), strict=True)
    so_far = list(accumulate(map(sum, zip(*added, strict=True))))
    return TraceBound(periods, so_far, _costliest(chain(*costliest)))


def _costliest(bounds: Iterable[ContentBound]) -> list[ContentBound]:
    return nsmallest(_COSTLIEST, bounds, key=lambda entry: (-entry.bound, entry.content))
