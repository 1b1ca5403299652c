import numpy as np
import pytest

from planner import Line, make_policy
from planner.offline.tuning.best_lce import Chains, best_lce
from planner.offline.tuning.best_lru import NO_CACHE, best_lru
from planner.offline.tuning.best_ttl import TtlTables
from tests.support.offline import (
    churning_trace,
    histories_of,
    largest_sizes,
    sized_engine,
    versions_in,
)

TICKS = 30


def case(seed):
    """With purges and sizes, and a hop that is worth no whole number of ticks."""
    line = Line([1, 3, 1, 1, 2, 1], hop_cost=(1, 3, 8)[seed % 3])
    trace = churning_trace(seed, rows=(6, 30, 90, 200)[seed % 4], contents=4, ticks=TICKS)
    return line, trace, line.hop_cost + 0.25


def weighted_histories(trace, versions):
    contents, requests, last_ticks = zip(*versions, strict=True)
    histories = histories_of(requests, last_ticks)
    return histories, np.array([largest_sizes(trace)[content] for content in contents], float)


def engine_bills(name, line, trace, hop_ticks):
    volumes = (
        sized_engine(make_policy(name, line, ttl=ttl), trace).volume for ttl in range(TICKS + 1)
    )
    return [(volume.byte_ticks, hop_ticks * volume.byte_lengths) for volume in volumes]


def shortest_cheapest(bills):
    totals = list(map(sum, bills))
    return totals.index(min(totals))


@pytest.mark.parametrize("seed", range(24))
def test_the_tables_of_any_split_give_the_best_time_for_ttl(seed):
    line, trace, hop_ticks = case(seed)
    versions = versions_in(trace)
    first, second = (TtlTables.of(line, *weighted_histories(trace, versions[i::2])) for i in (0, 1))
    best = shortest_cheapest(engine_bills("ttl", line, trace, hop_ticks))
    assert first.plus(second).best_time(hop_ticks) == best


@pytest.mark.parametrize("seed", range(24))
def test_chains_price_lce_as_the_engine_does_and_the_search_finds_its_best_time(seed):
    line, trace, hop_ticks = case(seed)
    chains = Chains(line, *weighted_histories(trace, versions_in(trace)), hop_ticks)
    bills = engine_bills("lce", line, trace, hop_ticks)
    assert [chains.price(ttl) for ttl in range(TICKS + 1)] == bills
    assert best_lce(chains, line.hop_cost) == shortest_cheapest(bills)


@pytest.mark.parametrize("everywhere", [False, True])
@pytest.mark.parametrize("capacity", [3_000, 777_777, 5 * 10**9])
def test_the_search_for_lru_comes_near_the_best_capacity_and_way(capacity, everywhere):
    def price(setting):
        factor = 1 if setting.everywhere == everywhere else 1.02
        return factor * setting.capacity, factor * (2 * capacity) ** 2 / (
            setting.capacity + capacity
        )

    found = best_lru(price, 100, 10**12)
    assert found.everywhere == everywhere
    assert found.capacity == pytest.approx(capacity, rel=0.15)
    assert best_lru(lambda setting: (setting.capacity, 5), 100, 10**12) == NO_CACHE
