"""The first pass over a shard: its lower bound, and the tables by which `ttl` is tuned."""

import pickle
from collections.abc import Iterable
from functools import reduce
from heapq import nsmallest
from typing import NamedTuple

import numpy as np

from adapters.compare.periods import Periods
from adapters.compare.sampling import Spread
from adapters.config.setup import Setup
from adapters.replay.entries import Tariff
from adapters.replay.selection import Selection
from adapters.replay.sharded import Shard
from adapters.runtime.executor import Progress
from adapters.runtime.scratch import Extent, Scratch
from planner.offline.bounds.bound import bound_steps
from planner.offline.bounds.endless import first_crossings
from planner.offline.tallies import Floats, ints
from planner.offline.tuning.best_ttl import TtlTables

_COSTLIEST = 12


class ContentBound(NamedTuple):
    content: str
    number: int
    requests: int
    size: int
    #: In money, if there are prices.
    bound: float


class Survey(NamedTuple):
    #: The contents that were looked at, those of them that are asked for again, and the requests.
    contents: int
    repeated: int
    requests: int
    #: The bound, in the model's unit, and with each content weighted by its size.
    cost: float
    byte_cost: float
    #: These are in money, if there are prices.
    by_period: Floats
    costliest: list[ContentBound]
    spread: Spread
    cost_spread: Spread
    #: Pickled, since together they can be large.
    ttl_tables: list[Extent]

    def plus(self, other: "Survey") -> "Survey":
        return Survey(
            self.contents + other.contents,
            self.repeated + other.repeated,
            self.requests + other.requests,
            self.cost + other.cost,
            self.byte_cost + other.byte_cost,
            self.by_period + other.by_period,
            _costliest([*self.costliest, *other.costliest]),
            self.spread.plus(other.spread),
            self.cost_spread.plus(other.cost_spread),
            self.ttl_tables + other.ttl_tables,
        )

    def best_ttl(self, tariff: Tariff) -> int:
        tables: Iterable[TtlTables] = (pickle.loads(each.read()) for each in self.ttl_tables)
        return reduce(TtlTables.plus, tables).best_time(tariff.hop_ticks)


def survey_shard(
    shard: Shard,
    setup: Setup,
    selection: Selection,
    periods: Periods,
    ttl_scratch: Scratch | None,
    show: Progress,
) -> Survey:
    """Tables for `ttl` are made if there is a scratch for them."""
    contents, line, prices = shard.contents(selection), setup.line, setup.rates
    histories, payers = shard.versions(contents)
    weights = payers.weights(by_size=bool(prices))
    ttl_tables = []
    if ttl_scratch:
        ttl_tables.append(ttl_scratch.write(pickle.dumps(TtlTables.of(line, histories, weights))))

    # Neither bound knows of fixed disks, which can only make a plan dearer.
    steps = ints((bound_steps if line.rent else first_crossings)(line, histories))
    stops = ints(histories.stops)
    lengths = np.diff(stops, prepend=0)
    bounds = payers.by_content(np.add.reduceat(steps, stops - lengths) if len(stops) else steps)
    worth = prices.least_money(1, line.hop_cost, setup.tick_us) if prices else 1.0
    values = bounds.astype(float) * worth * (contents.sizes if prices else 1)
    spread, cost_spread = Spread(), Spread()
    spread.enter(contents, values)
    cost_spread.enter(contents, bounds.astype(float))

    indexes = contents.numbers - shard.first_number
    requests, names = shard.catalogue.table()["requests"][indexes], shard.catalogue.content_names()
    least = np.sort(values)[-_COSTLIEST:][:1]
    candidates = (
        ContentBound(
            names[indexes[at]],
            int(contents.numbers[at]),
            int(requests[at]),
            int(contents.sizes[at]),
            float(values[at]) if prices else int(bounds[at]),
        )
        for at in np.flatnonzero((values >= least) & (values > 0)).tolist()
    )
    return Survey(
        int((requests > 0).sum()),
        int((requests > 1).sum()),
        int(requests.sum()),
        contents.total(bounds, by_size=False),
        contents.total(bounds, by_size=True),
        periods.sums(ints(histories.ticks), np.repeat(weights * worth, lengths) * steps),
        _costliest(candidates),
        spread,
        cost_spread,
        ttl_tables,
    )


def _costliest(bounds: Iterable[ContentBound]) -> list[ContentBound]:
    return nsmallest(_COSTLIEST, bounds, key=lambda entry: (-entry.bound, entry.content))
