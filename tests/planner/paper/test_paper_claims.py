"""The claims of sections 3 and 4, on the transcription that test_dline.py ties to the engine."""

from functools import cache
from random import Random

from planner import Line
from planner.offline.bounds.optimum import exact_optimum
from tests.support.paper import PaperDLine
from tests.support.strategies import requests_on


@cache
def runs():
    found = []
    for seed in range(60):
        random = Random(seed)
        nodes, delta = random.choice([(8, 2), (16, 2), (16, 4), (27, 3), (64, 4)])
        requests = requests_on(random, nodes, random.randint(1, 12))
        found.append((requests, PaperDLine(nodes, requests, requests[-1][0], delta)))
    return found


def test_square_costs_at_most_14_times_the_sum_of_radii():
    for _, run in runs():
        assert run.square.cost <= 14 * sum(run.square.radii)


def test_the_radii_sum_to_at_most_3_times_the_optimum():
    for requests, run in runs():
        assert sum(run.square.radii) <= 3 * exact_optimum(Line.uniform(run.n), requests)


def test_a_delivery_is_at_most_10_delta_plus_5_radii():
    for requests, run in runs():
        for (_, node), source, radius in zip(requests, run.sources, run.square.radii, strict=True):
            assert node - source <= (10 * run.delta + 5) * radius


def test_commitments_are_at_most_1_plus_4_levels_times_squares_cost():
    for _, run in runs():
        assert len(run.commits) <= (1 + 4 * run.top_level) * run.square.cost


def test_every_stored_copy_is_a_commitment_or_in_a_tail():
    """The paper counts the commitments alone, and so leaves out the tails."""
    for _, run in runs():
        kept = {(node, time - 1) for time, nodes in run.kept.items() for node in nodes if node}
        assert len(kept - run.square.tail) == len(run.commits)


def test_an_active_node_has_a_copy_nearby():
    checked = 0
    for _, run in runs():
        for time, copies in run.had_copy.items():
            for level in range(run.top_level + 1):
                for node in range(1, run.n + 1):
                    if not copies & run.neighbourhood(node, level):
                        assert not run.active(node, level, time)
                        checked += 1
    assert checked
