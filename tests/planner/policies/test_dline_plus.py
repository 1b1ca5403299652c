import json
import random

import pytest

from planner import Command, Engine, Line, Recorder, make_policy
from planner.offline.bounds.bound import lower_bound
from planner.paper.guesses import count_exponent
from tests.support.plans import audited_bill, plan

SEEDS = range(60)


def random_case(seed):
    """A line, and requests that outgrow both guesses, with pauses in which contents are dropped."""
    rng = random.Random(seed)
    lengths = [rng.choice([1, 1, 1, 2, 9]) for _ in range(rng.choice([1, 5, 12, 40, 150]))]
    line = Line(lengths, rng.choice([1, 1, 3]))
    tick, requests = rng.choice([0, 1_734_550_000_000_000]), []
    for index in range(120):
        tick += rng.choices([0, 1, 7, 60, 5000], [30, 30, 20, 5, 1])[0]
        reach = line.nodes if seed % 2 else 1 + line.nodes * index // 120
        requests.append((tick, rng.choice("aaab"), rng.randint(1, reach)))
    return line, requests


def bill(name, line, requests):
    """The whole cost of one content's (tick, node) requests, until its last copy is gone."""
    engine, _ = plan(make_policy(name, line), [(tick, "a", node) for tick, node in requests])
    engine.advance(engine.tick + 100 * line.length * line.hop_cost)
    assert engine.live_contents == 0
    return engine.cost.total


@pytest.mark.parametrize("seed", SEEDS)
def test_the_commands_serve_every_request_and_add_up_to_the_bill(seed):
    line, requests = random_case(seed)
    engine, commands = plan(make_policy("dline-plus", line), requests)
    assert audited_bill(line, requests, commands) == engine.cost


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_an_engine_restored_before_every_request_gives_the_same_commands(seed):
    line, requests = random_case(seed)
    recorder = Recorder()
    engine = Engine(make_policy("dline-plus", line), recorder)
    for tick, content, node in requests:
        snapshot = engine.snapshot()
        header, rows = json.loads(json.dumps([snapshot.header, snapshot.take(10)]))
        engine = Engine(make_policy("dline-plus", line), recorder)
        engine.restore(header, rows)
        assert sorted(engine.snapshot().take(10)) == sorted(rows)
        engine.advance(tick)
        engine.request(content, node)
    assert recorder.commands == plan(make_policy("dline-plus", line), requests)[1]


def test_a_copy_between_two_nodes_lives_on_the_next_one_downstream():
    # Positions 10, 40, 50 and 64. The first grid has points at 16, 32, 48 and 64.
    engine, commands = plan(make_policy("dline-plus", Line([10, 30, 10, 14])), [(0, "a", 4)])
    engine.advance(1)
    assert commands == [
        Command(0, "transfer", "a", 4, 0),
        *(Command(0, "store", "a", node) for node in (2, 3, 4)),
    ]


def test_the_ratio_for_few_requests_does_not_grow_with_the_line():
    def worst_ratio(name, nodes):
        line, ratios = Line.uniform(nodes), []
        for rng in map(random.Random, range(10)):
            requests = sorted((int(rng.random() * nodes), rng.randint(1, nodes)) for _ in range(8))
            ratios.append(bill(name, line, requests) / lower_bound(line, requests))
        return max(ratios)

    assert worst_ratio("dline-plus", 4096) < 1.25 * worst_ratio("dline-plus", 16)
    assert worst_ratio("dline", 4096) > 1.75 * worst_ratio("dline", 16)


@pytest.mark.parametrize("seed", SEEDS[:10])
def test_a_magnified_case_costs_as_many_times_more(seed):
    rng = random.Random(seed)
    ticks = sorted(rng.randrange(300) for _ in range(30))
    requests = [(tick, rng.randint(33, 64)) for tick in ticks]
    magnified = [(16 * tick, node) for tick, node in requests]
    small = bill("dline-plus", Line.uniform(64), requests)
    # Only the last tick of each round differs: the large line has 15 more of them to store for.
    assert small < bill("dline-plus", Line([16] * 64), magnified) / 16 < 1.5 * small


def test_plain_dline_takes_over_when_the_guess_reaches_the_lines_length():
    rng = random.Random(1)
    line = Line.uniform(100)
    assert 1 << count_exponent(32) < line.length <= 1 << count_exponent(33)
    requests = [(3 * index, "a", rng.randint(1, 100)) for index in range(600)]
    plus, plain = Engine(make_policy("dline-plus", line)), Engine(make_policy("dline", line))
    for index, (tick, content, node) in enumerate(requests):
        for engine in (plus, plain) if index >= 32 else (plus,):
            engine.advance(tick)
            engine.request(content, node)
            engine.advance(tick + 1)
        assert (plus.placement() == plain.placement()) == (index >= 32)


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_a_content_is_kept_in_mind_for_as_long_as_its_farthest_fetch_costs(seed):
    line, requests = random_case(seed)
    engine = Engine(make_policy("dline-plus", line))
    farthest = last_tick = 0
    for tick, _, node in requests:
        engine.advance(tick)
        if not engine.is_live("a"):
            assert tick - last_tick >= farthest * line.hop_cost
            farthest = 0
        engine.request("a", node)
        farthest, last_tick = max(farthest, line.positions[node]), tick


def test_a_forgotten_content_starts_again_from_the_first_guesses():
    line, burst = Line.uniform(256), [(tick, 256 - 9 * tick) for tick in range(20)]
    again = [(tick + 4096, node) for tick, node in burst]
    assert bill("dline-plus", line, burst + again) == 2 * bill("dline-plus", line, burst)


def test_delta_applies_to_every_grid_and_is_part_of_the_settings():
    line, requests = Line.uniform(256), [(tick, "a", 256) for tick in range(0, 600, 30)]
    default, wide = make_policy("dline-plus", line), make_policy("dline-plus", line, delta=8)
    assert plan(default, requests)[1] != plan(wide, requests)[1]
    assert default.settings() != wide.settings()
    with pytest.raises(ValueError, match="delta must be at least 2"):
        make_policy("dline-plus", line, delta=1)
