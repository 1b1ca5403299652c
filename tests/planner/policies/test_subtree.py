"""`subtree`, and the guarantees that hold on a tree."""

import pytest
from hypothesis import given, settings

from planner import Engine, Line, exact_optimum, make_policy
from planner.commands import PURGE
from tests.support.offline import versions_in
from tests.support.plans import plan
from tests.support.shared import needs_shared, vectors
from tests.support.strategies import random_tree, requests_on, seeds


@needs_shared
def test_it_gives_the_costs_of_the_vectors():
    cases = vectors("tree")
    for case in cases:
        line = Line(case["lengths"], case["hop_cost"], parents=case["parents"])
        engine, _ = plan(make_policy("subtree", line), [(t, "a", n) for t, n in case["requests"]])
        assert engine.cost == (case["storage"], case["transfer"]), case
    assert len(cases) > 50


def test_a_hit_below_keeps_a_copy_above_but_never_brings_one():
    shield = Line([1, 3, 1], 5, parents=[0, 1, 1])
    requests = [(0, "a", 2), (8, "a", 2), (30, "a", 2), (99, "b", 1)]
    _, commands = plan(make_policy("subtree", shield), requests)
    assert [(c.tick, c.op, c.node) for c in commands if c.content == "a"] == [
        (0, "transfer", 2),
        (0, "store", 1),
        (0, "store", 2),
        (18, "evict", 1),
        (60, "evict", 2),
    ]


@given(seeds)
@settings(max_examples=150)
def test_both_guarantees_hold_on_random_trees_through_purges(random):
    tree, purge_share = random_tree(random, 7), random.choice([0, 0.2])
    rows = [
        (tick, "a", PURGE if random.random() < purge_share else node, 0)
        for tick, node in requests_on(random, tree.nodes, 25, tree.hop_cost)
    ]
    subtree, adaptive = (Engine(make_policy(name, tree)) for name in ("subtree", "adaptive"))
    for tick, content, node, _ in [*rows, (10**9, "a", PURGE, 0)]:
        for engine in (subtree, adaptive):
            engine.play([tick], [content], [node])
        assert adaptive.cost.total <= 3 * subtree.cost.total
    optimum = sum(exact_optimum(tree, requests) for _, requests, _ in versions_in(rows))
    assert optimum <= subtree.cost.total <= (tree.depth + 1) * optimum


def test_requests_just_too_far_apart_reach_the_bound_on_one_link():
    forest = Line([1, 1], 10, parents=[0, 0])
    requests = [(11 * step, 1) for step in range(9)]
    engine, _ = plan(make_policy("subtree", forest), [(t, "a", n) for t, n in requests])
    engine.advance(10**6)
    assert engine.cost.total == 2 * exact_optimum(forest, requests)


@pytest.mark.parametrize("name", ["dline", "dline-plus"])
def test_the_papers_policies_need_a_line(name):
    with pytest.raises(ValueError, match=f"the policy {name} is from the paper and needs a line"):
        make_policy(name, Line.tiered([1, 2]))


def test_each_tier_can_have_a_time_of_its_own():
    policy = make_policy("lce", Line.tiered([1, 2, 2]), ttl=[30, 7])
    _, commands = plan(policy, [(0, "a", 5), (99, "b", 1)])
    assert {c.node: c.tick for c in commands if c.op == "evict"} == {1: 30, 3: 7, 5: 7}
