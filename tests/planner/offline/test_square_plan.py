from planner import Line
from planner.offline.bounds.bound import lower_bound
from planner.offline.plan import Delivery, Stay, checked_cost
from planner.offline.runs.moves import Moves
from planner.offline.runs.square_plan import walk_square
from planner.paper.grid import Grid
from tests.support.offline import histories_of, plan_of, random_case
from tests.support.shared import needs_shared, vectors


def square_moves(grid, requests):
    """With whole tails."""
    moves = Moves(limit=100)
    walk_square(grid, histories_of([requests], [10**9]), moves, lambda moves: None)
    return moves


def square_plan(grid, requests):
    return plan_of(square_moves(grid, requests))


def test_square_stores_into_the_past_and_leaves_a_tail():
    moves = square_moves(Grid(Line.uniform(20)), [(0, 20), (2, 20), (3, 10)])
    plan = plan_of(moves)
    assert plan.deliveries == [Delivery(0, 0, 20), Delivery(2, 10, 20)]
    assert plan.stays == [Stay(10, 0, 10)]
    assert len(moves.misses) == 2


def test_a_hop_cost_stretches_the_same_plan_in_time():
    for seed in range(30):
        line, requests = random_case(seed, nodes=30, requests=30)
        quick, slow = Line(line.lengths, 1), Line(line.lengths, 7)
        stretched = [(7 * tick, node) for tick, node in requests]
        cost = square_plan(Grid(quick), requests).cost(quick)
        assert square_plan(Grid(slow), stretched).cost(slow) == (7 * cost[0], 7 * cost[1])


def test_the_plan_is_sound_and_not_far_from_the_optimum_on_any_line():
    for seed in range(300):
        line, requests = random_case(seed, nodes=30, requests=40, ticks=80)
        cost = checked_cost(line, requests, square_plan(Grid(line), requests))
        assert cost.total <= 4 * lower_bound(line, requests)


@needs_shared
def test_the_vectors_square_cost_matches():
    cases = [case for case in vectors() if "square_cost" in case]
    assert cases
    for case in cases:
        line = Line(case["lengths"], case["hop_cost"])
        plan = square_plan(Grid(line), case["requests"])
        assert checked_cost(line, case["requests"], plan).total == case["square_cost"]
