"""The forecast's rates, on traffic whose true rates are known."""

from math import exp
from random import Random

import pytest

from planner import Line
from planner.forecast.model import MAX_VISITED_NODES, Model
from planner.forecast.scales import AGE_BITS, Scales
from planner.forecast.single import Single


class Learner:
    def __init__(self, line):
        self.model, self.pasts, self.tick = Model(line), {}, 0

    def feed(self, requests):
        for self.tick, content, node in requests:
            if content in self.pasts:
                self.model.request(self.pasts[content], self.tick, node)
            else:
                self.model.first_request(self.tick, node)
                single = Single(self.tick, node, 0.0, self.tick)
                self.pasts[content] = single.as_past(self.model.scales.one_request)
        return self

    def rate(self, content, node):
        model, past, tick = self.model, self.pasts[content], self.tick + 1
        rate = model.spread.rate(past, tick) * model.shares.shares[node]
        if (place := past.find(node)) >= 0:
            rate += model.repeats.rate(past.visited[place], tick)
        return rate


def steady(ticks, node_of, contents=20):
    """One request in each tick, so each content has a rate of 1 / `contents`."""
    random = Random(1)
    for tick in ticks:
        content = random.randrange(contents)
        yield tick, content, node_of(content, random)


def anywhere(content, random):
    return random.randint(1, 4)


def at_home(content, random):
    return 1 + content % 4


def mean_rate(learner, node_of):
    return sum(learner.rate(content, node_of(content)) for content in range(20)) / 20


@pytest.mark.parametrize("ticks", [300, 4000])
def test_steady_rates_are_learned_whether_the_stream_is_young_or_old(ticks):
    learner = Learner(Line.uniform(4, 100)).feed(steady(range(ticks), anywhere))
    assert mean_rate(learner, lambda content: 1 + content % 4) == pytest.approx(1 / 80, rel=0.25)


def test_uneven_shares_are_learned():
    requests = steady(range(4000), lambda content, random: random.choice([1, 3, 3, 3]))
    learner = Learner(Line.uniform(4, 100)).feed(requests)
    rates = [mean_rate(learner, lambda content, node=node: node) for node in (1, 2, 3)]
    assert rates == pytest.approx([1 / 80, 0, 3 / 80], abs=0.005)


def test_a_nodes_own_taste_is_learned_even_after_a_long_time_without_any():
    learner = Learner(Line.uniform(4, 100)).feed(steady(range(20_000), anywhere))
    learner.feed(steady(range(20_000, 26_000), at_home))
    assert mean_rate(learner, lambda content: 1 + content % 4) == pytest.approx(1 / 20, rel=0.2)
    assert mean_rate(learner, lambda content: 1 + (content + 1) % 4) < 1 / 400


def test_contents_that_never_return_teach_it_so_without_hiding_those_that_do():
    requests = [
        (tick, content if tick % 2 else f"once {tick}", node)
        for tick, content, node in steady(range(4001), anywhere)
    ]
    learner = Learner(Line.uniform(4, 100)).feed(requests)
    assert learner.rate("once 4000", requests[-1][2]) < 1 / 1600
    assert mean_rate(learner, lambda content: 1) == pytest.approx(1 / 160, rel=0.25)


def test_a_second_request_at_the_same_node_and_tick_teaches_nothing():
    requests = list(steady(range(200), anywhere))
    once = Learner(Line.uniform(4, 100)).feed(requests)
    twice = Learner(Line.uniform(4, 100)).feed(sorted(requests * 2))
    assert once.model.dump() == twice.model.dump()


def test_only_the_latest_nodes_are_remembered():
    learner = Learner(Line.uniform(500)).feed((node, "a", node) for node in range(1, 501))
    nodes = [visits.node for visits in learner.pasts["a"].visited]
    assert nodes == list(range(501 - MAX_VISITED_NODES, 501))


def test_visits_stay_ranked_by_node_as_they_come_and_go():
    random = Random(1)
    learner = Learner(Line.uniform(50))
    for tick in range(300):
        visited = learner.feed([(tick, "a", random.randint(1, 50))]).pasts["a"].visited
        by_node = sorted(visited, key=lambda visits: visits.node)
        assert [visits.rank for visits in by_node] == list(range(len(visited)))


def test_rounded_ages_decay_almost_as_exact_ones():
    scales = Scales(Line.uniform(8, 600))
    assert scales.decays(round(scales.lives[0]))[0] == pytest.approx(0.368, rel=0.01)
    assert len({tuple(scales.decays(age)) for age in range(0, 10**6, 37)}) < 2000


def test_each_age_decays_as_its_leading_bits_do():
    scales = Scales(Line.uniform(8, 10**6))
    for age in [*range(1100), *(2**bits + step for bits in range(10, 26) for step in (-1, 0, 1))]:
        shift = max(0, age.bit_length() - AGE_BITS)
        rounded = (age >> shift | 1) << shift if shift else age
        assert scales.decays(age)[0] == exp(-rounded / scales.lives[0])
