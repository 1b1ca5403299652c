import pytest

from planner import POLICY_NAMES, Line, make_policy
from planner.adversary import play_adversary
from planner.offline.bounds.bound import lower_bound
from tests.support.plans import plan


def play(name, line, **settings):
    return play_adversary(make_policy(name, line, **settings))


def test_a_policy_that_keeps_copies_everywhere_meets_only_the_sweep():
    game = play("lce", Line.uniform(64), ttl=64)
    assert game.requests == [(tick, tick) for tick in range(1, 65)]
    assert game.offline_cost == 64 + 63


def test_a_policy_that_keeps_nothing_is_asked_behind_the_sweep():
    # δ is 6, so the one stretch is (t − 36, t − 6]. Until tick 36 the origin's copy is in it.
    game = play("origin", Line.uniform(64))
    behind = [(tick, node) for tick, node in game.requests if node != tick]
    assert behind == [(tick, tick - 6) for tick in range(36, 65)]
    assert game.offline_cost == 64 + 63 + 5 * len(behind)


def test_theorem_of_section_6_dlines_ratio_grows_with_the_line():
    ratios = [play("dline", Line.uniform(nodes)).ratio for nodes in (16, 128, 1024)]
    assert 2 < ratios[0] < ratios[1] < ratios[2]


@pytest.mark.parametrize("name", POLICY_NAMES)
@pytest.mark.parametrize("line", [Line.uniform(1), Line.uniform(70), Line([1, 4, 2] * 20, 3)])
def test_the_cost_is_the_engines_and_the_adversarys_plan_is_near_the_optimum(name, line):
    game = play(name, line)
    engine, _ = plan(make_policy(name, line), [(tick, "a", node) for tick, node in game.requests])
    assert game.cost == engine.cost
    bound = lower_bound(line, game.requests)
    assert bound <= game.offline_cost <= 3 * bound
