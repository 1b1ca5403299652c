from random import Random

import pytest
from hypothesis import given, settings

from planner import Engine, Line, make_policy
from planner.policies.guard import MAX_CREDIT, GuardedPolicy
from planner.policies.usual import OriginPolicy, TtlPolicy
from planner.policy import FORGET, Policy, Tracker
from tests.support.plans import audited_bill, plan
from tests.support.strategies import random_tree, requests_on, seeds


class Terrible(Policy):
    """A forecast that hoards, drops everything, or does either on a whim."""

    def __init__(self, line, vice, random):
        super().__init__(line)
        self.vice, self.random = vice, random

    def track(self):
        return TerribleTracker(self)

    def nodes(self):
        vice = self.random.choice(["hoard", "drop", "dice"]) if self.vice == "whim" else self.vice
        if vice == "dice":
            return self.random.getrandbits(self.line.nodes + 1)
        return (2 << self.line.nodes) - 1 if vice == "hoard" else 0


class TerribleTracker(Tracker):
    def __init__(self, policy):
        super().__init__()
        self.policy = policy

    def request(self, tick, node, present):
        return self.policy.nodes()

    def close(self, tick, present):
        keep = present & self.policy.nodes()
        self.wake = tick + self.policy.random.choice([1, 7, 10**6]) if keep > 1 else FORGET
        return keep


class Unforgetting(Terrible):
    def track(self):
        return UnforgettingTracker(self)


class UnforgettingTracker(TerribleTracker):
    def close(self, tick, present):
        keep = super().close(tick, present)
        self.wake = 10**12
        return keep


VICES = ["hoard", "drop", "dice", "whim"]


def worst_ratio(policy, requests, idle=50):
    """The policy's bill over its reference's, at its worst after any request or tick."""
    reference = "subtree" if policy.line.branches else "dline"
    engines = [Engine(policy), Engine(make_policy(reference, policy.line))]
    steps, now = [], requests[0][0]
    for tick, node in requests:
        steps += [(passed, None) for passed in range(now + 1, tick + 1)] + [(tick, node)]
        now = tick
    steps += [(now + later, None) for later in [*range(1, idle), 10**9]]
    worst = 0
    for tick, node in steps:
        for engine in engines:
            engine.advance(tick)
            if node:
                engine.request("a", node)
        worst = max(worst, engines[0].cost.total / engines[1].cost.total)
    return worst


def random_case(random):
    longest = random.choice([1, 1, 6])
    lengths = [random.randint(1, longest) for _ in range(random.choice([1, 2, 5, 16, 40]))]
    line = Line(lengths, random.choice([1, 1, 2, 7]))
    return line, requests_on(random, line.nodes, 30, line.hop_cost)


@pytest.mark.parametrize("vice", VICES)
@settings(max_examples=60)
@given(random=seeds)
def test_a_terrible_forecast_never_costs_over_three_times_dline(vice, random):
    line, requests = random_case(random)
    assert worst_ratio(GuardedPolicy(Terrible(line, vice, random)), requests) <= 3


@pytest.mark.parametrize("vice", VICES)
def test_the_same_forecasts_cost_far_more_unguarded(vice):
    line, sweep = Line.uniform(256), [(node, node) for node in range(1, 257)]
    assert worst_ratio(Terrible(line, vice, Random(1)), sweep) > 8
    assert worst_ratio(GuardedPolicy(Terrible(line, vice, Random(1))), sweep) <= 3


def test_the_switch_to_dline_can_take_the_bill_past_twice_dlines():
    policy = GuardedPolicy(OriginPolicy(Line.uniform(64)))
    assert 2 < worst_ratio(policy, [(tick, 64) for tick in range(9)]) <= 3


@pytest.mark.parametrize("vice", VICES)
@settings(max_examples=20)
@given(random=seeds)
def test_the_guarded_stream_is_possible_and_billed_right(vice, random):
    line, requests = random_case(random)
    requests = [(tick, "a", node) for tick, node in requests]
    engine, commands = plan(GuardedPolicy(Terrible(line, vice, random)), requests)
    assert audited_bill(line, requests, commands) == engine.cost


def test_sound_advice_is_followed_to_the_letter():
    line, requests = Line.uniform(8, 10), [(7 * step, "a", 8) for step in range(50)]
    assert plan(GuardedPolicy(TtlPolicy(line)), requests)[1] == plan(TtlPolicy(line), requests)[1]


def test_the_advisor_gets_its_way_again_once_the_debt_is_paid():
    line = Line.uniform(64)
    busy = [(tick, "a", 64) for tick in range(100)]
    commands = plan(GuardedPolicy(OriginPolicy(line)), [*busy, (5000, "a", 64), (5009, "a", 1)])[1]
    stores = [command.tick for command in commands if command.op == "store"]
    assert stores
    assert max(stores) < 100


def test_a_hoarder_is_cut_off_without_a_wake_up_for_each_tick():
    line = Line.uniform(8, hop_cost=10**9)
    engine = Engine(GuardedPolicy(TtlPolicy(line, ttl=10**15)))
    engine.request("a", 8)
    for _ in range(20):
        if engine.next_wake is not None:
            engine.advance(engine.next_wake + 1)
    assert engine.live_contents == 0
    assert engine.tick == 10**15 + 1
    assert engine.cost.storage < 100 * line.hop_cost


def test_credit_stays_within_what_a_snapshot_can_hold():
    tracker = GuardedPolicy(OriginPolicy(Line.uniform(8))).track()
    tracker.credit = MAX_CREDIT
    tracker.request(0, 8, 1)
    assert tracker.dump()[0] <= MAX_CREDIT


@pytest.mark.parametrize("vice", VICES)
@settings(max_examples=60)
@given(random=seeds)
def test_on_a_tree_it_never_costs_over_three_times_subtree(vice, random):
    tree = random_tree(random)
    requests = requests_on(random, tree.nodes, 30, tree.hop_cost)
    assert worst_ratio(GuardedPolicy(Terrible(tree, vice, random)), requests) <= 3


@pytest.mark.parametrize("name", ["dline", "subtree"])
@settings(max_examples=25)
@given(random=seeds)
def test_the_reference_in_the_background_costs_what_it_does_on_an_engine(name, random):
    line = random_case(random)[0] if name == "dline" else random_tree(random)
    guarded = Engine(GuardedPolicy(Unforgetting(line, "dice", random)))
    reference = Engine(make_policy(name, line))
    for tick, node in requests_on(random, line.nodes, 30, line.hop_cost):
        for engine in (guarded, reference):
            engine.feed([tick], ["a"], [node])
        assert guarded.entry("a").tracker.credit == 2 * reference.cost.total - guarded.cost.total
