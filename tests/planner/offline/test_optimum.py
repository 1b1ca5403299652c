from random import Random

import pytest

from planner import Line
from planner.offline.bounds.optimum import bracket, exact_optimum
from planner.offline.bounds.programme import solve_programme
from planner.offline.bounds.subsets import solve_subsets
from tests.support.offline import brute_force_optimum, random_case
from tests.support.shared import needs_shared, vectors


def scattered(count, nodes, hop_cost=1):
    random = Random(1)
    ticks = nodes * hop_cost
    return sorted({(random.randrange(ticks), random.randint(1, nodes)) for _ in range(count)})


@pytest.mark.parametrize("seed", range(40))
def test_every_method_agrees_with_brute_force(seed):
    line, requests = random_case(seed, nodes=4)
    optimum = brute_force_optimum(line, requests)
    lower, upper = bracket(line, requests)
    assert lower <= optimum <= upper <= 2 * optimum
    distinct = sorted(set(requests))
    assert solve_subsets(line, distinct) == optimum
    assert solve_programme(line, distinct) == optimum
    assert exact_optimum(line, requests) == optimum


def test_both_exact_methods_agree_where_the_bracket_is_open():
    cases = [random_case(seed, nodes=10, requests=50, ticks=60) for seed in range(40)]
    open_cases = [case for case in cases if len(set(bracket(*case))) == 2]
    assert len(open_cases) >= 8
    for line, requests in open_cases[:8]:
        distinct = sorted(set(requests))
        assert solve_subsets(line, distinct) == solve_programme(line, distinct)


def test_a_few_requests_on_a_long_line_are_solved():
    line, requests = Line.uniform(1000), scattered(30, 1000)
    lower, upper = bracket(line, requests)
    assert lower < upper
    assert lower <= exact_optimum(line, requests) <= upper


def test_a_content_that_every_node_asks_for_in_every_tick():
    requests = [(tick, node) for tick in range(60) for node in range(1, 41)]
    assert bracket(Line.uniform(40), requests) == (len(requests), len(requests))


def test_a_large_case_is_refused():
    with pytest.raises(ValueError, match=r"too large to solve exactly: it needs over 100,000"):
        exact_optimum(Line.uniform(1000), scattered(600, 1000))


def test_costs_beyond_the_solvers_precision_are_refused():
    with pytest.raises(ValueError, match="steps that cost over"):
        exact_optimum(Line.uniform(1000, 10**9), scattered(30, 1000, 10**9))


def test_requests_may_come_in_any_order_or_not_at_all():
    line = Line.uniform(8)
    assert bracket(line, [(5, 7), (0, 8), (2, 8)]) == (14, 14)
    assert exact_optimum(line, [(5, 7), (0, 8), (2, 8)]) == 14
    assert bracket(line, []) == (0, 0)
    assert exact_optimum(line, []) == 0


@needs_shared
def test_the_vectors_optimum_is_bracketed_and_found():
    cases = [case for case in vectors() if "optimum" in case]
    assert cases
    for case in cases:
        line = Line(case["lengths"], case["hop_cost"])
        lower, upper = bracket(line, case["requests"])
        assert lower <= case["optimum"] <= upper
        assert exact_optimum(line, case["requests"]) == case["optimum"]
