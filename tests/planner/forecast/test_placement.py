from itertools import combinations
from math import exp, prod

import pytest
from hypothesis import given

from planner import Line
from planner.bits import count, from_members, members, span
from planner.forecast.line_placement import LinePlacement
from planner.forecast.shares import Shares
from tests.support.strategies import seeds


def cheapest_copies(present, shares, spread, own):
    placement = LinePlacement(shares)
    for rank, node in enumerate(sorted(own)):
        placement.set_own_rate(rank, node, own[node])
    return placement.cheapest_copies(present, spread, len(own))


def expected_cost(line, kept, rates):
    """Each copy, and each link times the chance of a request between it and the next copy."""
    cost = len(kept)
    for node in set(range(1, line.nodes + 1)) - set(kept):
        end = min([copy for copy in kept if copy > node], default=line.nodes + 1)
        nobody = prod(exp(-rates[asker]) for asker in range(node, end))
        cost += line.transfer_cost(node - 1, node) * (1 - nobody)
    return cost


def costs(line, copies, spread, own):
    """Of the chosen copies, and of the best subset."""
    chosen = members(cheapest_copies(from_members([0, *copies]), Shares(line), spread, own))
    assert {0} <= set(chosen) <= {0, *copies}
    rates = [spread / line.nodes + own.get(node, 0) for node in range(line.nodes + 1)]
    subsets = (kept for size in range(len(copies) + 1) for kept in combinations(copies, size))
    best = min(expected_cost(line, kept, rates) for kept in subsets)
    return expected_cost(line, chosen[1:], rates), best


def random_demand(random, hop_cost):
    line = Line([random.randint(1, 4) for _ in range(random.randint(1, 7))], hop_cost)
    scale = random.choice([0.1, 0.5, 2]) / hop_cost
    own = {random.randint(1, line.nodes): scale * random.random() for _ in range(3)}
    return line, scale * random.random(), own


@given(random=seeds)
def test_with_a_copy_at_every_node_the_choice_is_the_best_of_all_subsets(random):
    line, spread, own = random_demand(random, random.choice([1, 2, 60]))
    chosen, best = costs(line, range(1, line.nodes + 1), spread, own)
    assert chosen == pytest.approx(best)


@given(random=seeds)
def test_lumping_the_nodes_between_copies_loses_nothing_at_low_rates(random):
    line, spread, own = random_demand(random, 10_000)
    copies = [node for node in range(1, line.nodes + 1) if random.random() < 0.5]
    chosen, best = costs(line, copies, spread, own)
    assert chosen == pytest.approx(best, rel=1e-3)


@given(random=seeds)
def test_skipping_the_programme_where_every_copy_surely_pays_changes_no_choice(random):
    line, spread, own = random_demand(random, random.choice([1, 3, 60, 10_800, 10**9]))
    placement = LinePlacement(Shares(line))
    caches = from_members(node for node in range(1, line.nodes + 1) if random.random() < 0.6)
    # Small steps take each copy across the rate from which it pays.
    for factor in (1.05**step for step in range(-40, 120)):
        for rank, node in enumerate(sorted(own)):
            placement.set_own_rate(rank, node, factor * own[node])
        chosen = placement.cheapest_copies(caches | 1, factor * spread, len(own))
        assert chosen == placement.solve(caches, factor * spread, len(own))


def test_certain_requests_all_down_a_long_line_keep_every_copy():
    everywhere = span(0, 3000)
    assert cheapest_copies(everywhere, Shares(Line.uniform(3000, 5)), 1e6, {}) == everywhere


def test_a_long_run_is_thinned_but_keeps_the_asking_node_and_even_spacing():
    shares, everywhere = Shares(Line.uniform(4000, 100)), span(0, 4000)
    assert members(cheapest_copies(everywhere, shares, 0.0, {1237: 0.01})) == [0, 1237]
    # Spacing g costs 1 / g + rate × price × g / 2 for each node, which is least at 500.
    assert count(cheapest_copies(everywhere, shares, 4000 * 2 / 100 / 500**2, {})) == 8
