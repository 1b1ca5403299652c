"""The bounds and the exact solvers, where the line branches."""

import pytest
from hypothesis import given, settings

from planner import Line, bracket, exact_optimum
from planner.offline.bounds.bound import LiveBound
from planner.offline.bounds.programme import solve_programme
from planner.offline.bounds.subsets import solve_subsets
from planner.offline.tuning.best_by_tier import best_by_tier
from planner.tiers import listed
from tests.support.offline import brute_force_optimum
from tests.support.shared import needs_shared, vectors
from tests.support.strategies import random_tree, requests_on, seeds


@needs_shared
def test_the_optima_of_the_vectors_are_found_and_closely_bracketed():
    lowers = optima = uppers = 0
    for case in vectors("tree"):
        line = Line(case["lengths"], case["hop_cost"], parents=case["parents"])
        lower, upper = bracket(line, case["requests"])
        assert lower <= exact_optimum(line, case["requests"]) == case["optimum"] <= upper, case
        lowers, optima, uppers = lowers + lower, optima + case["optimum"], uppers + upper
    assert 0.99 * optima < lowers
    assert uppers < 1.01 * optima


@given(seeds)
@settings(max_examples=40)
def test_both_solvers_agree_with_brute_force(random):
    tree = random_tree(random, 4, (1, 2, 5))
    requests = sorted(set(requests_on(random, tree.nodes, 8)))
    optimum = brute_force_optimum(tree, requests)
    assert solve_subsets(tree, requests) == solve_programme(tree, requests) == optimum


@given(seeds)
@settings(max_examples=150)
def test_the_bracket_holds_the_optimum_even_with_a_short_memory(random):
    tree = random_tree(random, 8)
    requests = requests_on(random, tree.nodes, 25, random.choice([1, tree.hop_cost]))
    lower, upper = bracket(tree, requests)
    forgetful = LiveBound(tree, history=3)
    for tick, node in requests:
        forgetful.request(tick, "a", node)
    assert max(lower, forgetful.total) <= solve_subsets(tree, sorted(set(requests))) <= upper


def test_twelve_caches_are_solved_exactly():
    tree = Line.tiered([1, 3, 8], 6)
    requests = [(step * 5 // 3, 1 + step * step * 7 % 31 % 12) for step in range(120)]
    lower, upper = bracket(tree, requests)
    assert lower < upper
    assert lower <= exact_optimum(tree, requests) <= upper


def test_the_search_finds_a_setting_for_each_tier():
    def price(setting):
        above, below = listed(setting)[0], listed(setting)[-1]
        return abs(above - 900) / 900 + abs(below - 50) / 50

    # The second tier is not searched, and so goes with the third.
    assert best_by_tier(price, [1, 3], 2, 10_000) == pytest.approx((900, 50), rel=0.1)
