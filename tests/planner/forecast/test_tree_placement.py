from itertools import combinations
from math import exp

import pytest
from hypothesis import given

from planner import Line
from planner.bits import from_members, members
from planner.forecast.shares import Shares
from planner.forecast.tree_placement import TreePlacement
from tests.support.plans import way_down
from tests.support.strategies import random_tree, seeds


def chosen(tree, shares, present, spread, own):
    placement = TreePlacement(tree, shares)
    for rank, node in enumerate(sorted(own)):
        placement.set_own_rate(rank, node, own[node])
    placement.cheapest_copies((2 << tree.nodes) - 1, 1.0, 0)  # Its memory is used again.
    return members(placement.cheapest_copies(from_members([0, *present]), spread, len(own)))[1:]


def expected_cost(tree, kept, rates):
    """Each copy, and each link times the chance that some request crosses it."""
    crossing = dict.fromkeys(range(1, tree.nodes + 1), 0.0)
    for asker, rate in rates.items():
        for node in reversed(way_down(tree, 0, asker)):
            if node in kept:
                break
            crossing[node] += rate
    links = (tree.lengths[node - 1] * (1 - exp(-rate)) for node, rate in crossing.items())
    return len(kept) + tree.hop_cost * sum(links)


@pytest.mark.parametrize(("hop_cost", "excess"), [(10_000, 1.001), (20, 1.06), (1, 1.35)])
@given(random=seeds)
def test_no_set_of_the_copies_is_much_cheaper(hop_cost, excess, random):
    tree = random_tree(random, 7, [hop_cost])
    nodes, shares = range(1, tree.nodes + 1), Shares(tree)
    for node in random.sample(nodes, random.randint(1, tree.nodes)):
        shares.counts[node] = 100 * random.random()
    shares.fit(0)
    spread = 3 * random.random() / hop_cost
    own = {node: random.random() / hop_cost for node in nodes if random.random() < 0.3}
    rates = {node: spread * shares.shares[node] + own.get(node, 0) for node in nodes}
    present = [node for node in nodes if random.random() < 0.8]
    sets = (kept for size in range(len(present) + 1) for kept in combinations(present, size))
    least = min(expected_cost(tree, kept, rates) for kept in sets)
    assert expected_cost(tree, chosen(tree, shares, present, spread, own), rates) <= excess * least


def test_a_shield_is_not_kept_for_demand_that_the_edges_serve():
    tree = Line.tiered([1, 3], 100)
    busy, rare = dict.fromkeys([2, 3, 4], 0.05), dict.fromkeys([2, 3, 4], 0.004)
    assert chosen(tree, Shares(tree), [1, 2, 3, 4], 0, busy) == [2, 3, 4]
    assert chosen(tree, Shares(tree), [1, 2, 3, 4], 0, rare) == [1]


def test_requests_that_share_a_tick_do_not_pay_for_a_copy_one_by_one():
    tree = Line([1, 1, 1, 1], 1, parents=[0, 1, 1, 1])
    assert chosen(tree, Shares(tree), [1, 2, 3, 4], 0, dict.fromkeys([2, 3, 4], 0.6)) == []
