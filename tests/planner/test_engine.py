"""What the engine promises for every policy."""

import os
import subprocess
import sys

import orjson
import pytest
from hypothesis import given, settings

from planner import POLICY_NAMES, Command, Engine, Line, Recorder, make_policy
from planner.policy import FORGET, Policy, Tracker
from tests.support.plans import TREE_POLICIES, audited_bill, plan
from tests.support.shared import ROOT
from tests.support.strategies import many_contents, random_tree, seeds

every_policy = pytest.mark.parametrize("name", POLICY_NAMES)


def random_case(random, name):
    if name in TREE_POLICIES and random.random() < 0.5:
        line = random_tree(random, random.choice([5, 20, 90]))
        return line, many_contents(random, line.nodes, 4, 10, line.hop_cost)
    lengths = [random.choice([1, 1, 3]) for _ in range(random.choice([1, 6, 20, 70]))]
    line = Line(lengths, random.choice([1, 4]))
    return line, many_contents(random, line.nodes, 4, 10, line.hop_cost)


@every_policy
@given(seeds)
@settings(max_examples=35)
def test_the_stream_is_possible_serves_all_and_gives_the_bill(name, random):
    line, requests = random_case(random, name)
    engine, commands = plan(make_policy(name, line), requests)
    assert audited_bill(line, requests, commands) == engine.cost
    silent = Engine(make_policy(name, line))
    silent.feed(*map(list, zip(*requests, strict=True)))
    assert silent.cost == engine.cost


@every_policy
@given(seeds)
@settings(max_examples=35)
def test_a_prefix_of_the_requests_gives_a_prefix_of_the_commands(name, random):
    line, requests = random_case(random, name)
    _, whole = plan(make_policy(name, line), requests)
    _, start = plan(make_policy(name, line), requests[: random.randrange(len(requests))])
    assert whole[: len(start)] == start


@every_policy
@given(seeds)
@settings(max_examples=35)
def test_a_snapshot_read_while_the_engine_runs_on_resumes_the_same_stream(name, random):
    line, requests = random_case(random, name)
    cut = random.randrange(len(requests))
    engine, commands = plan(make_policy(name, line), requests[:cut])
    before, snapshot, rows = len(commands), engine.snapshot(), []
    for tick, content, node in requests[cut:]:
        engine.advance(tick)
        engine.request(content, node)
        if random.random() < 0.1:
            rows += snapshot.take(1)
    while more := snapshot.take(2):
        rows += more

    recorder = Recorder()
    restored = Engine(make_policy(name, line), recorder)
    restored.restore(*orjson.loads(orjson.dumps([snapshot.header, rows])))
    restored.feed(*map(list, zip(*requests[cut:], strict=True)))
    assert recorder.commands == commands[before:]
    assert (restored.cost, restored.local_hits) == (engine.cost, engine.local_hits)


@every_policy
def test_idle_contents_are_forgotten_and_idle_ticks_are_skipped(name):
    engine, commands = plan(
        make_policy(name, Line.uniform(16, 5)), [(0, "a", 16), (10**15, "b", 9)]
    )
    assert engine.live_contents == 1
    assert not engine.is_live("a")
    ops = [command.op for command in commands]
    assert ops.count("store") == ops.count("evict")


def test_the_stream_does_not_depend_on_the_hash_seed():
    script = (
        "from random import Random; from tests.support import plans, strategies;"
        "import planner as p;"
        "rows = strategies.many_contents(Random(1), 12, 20, 5);"
        "print([plans.plan(p.make_policy(n, p.Line.uniform(12)), rows)[1] for n in p.POLICY_NAMES])"
    )
    streams = {
        subprocess.check_output(
            [sys.executable, "-c", script], cwd=ROOT, env={**os.environ, "PYTHONHASHSEED": seed}
        )
        for seed in ("1", "2")
    }
    assert len(streams) == 1


def test_a_delivery_is_split_around_a_node_that_has_the_copy():
    _, commands = plan(make_policy("dline", Line.uniform(4)), [(0, "a", 2), (1, "a", 4)])
    assert commands == [
        Command(0, "transfer", "a", 2, 0),
        Command(0, "store", "a", 2),
        Command(1, "transfer", "a", 1, 0),
        Command(1, "transfer", "a", 4, 2),
    ]


def test_a_request_returns_the_nearest_node_that_had_the_copy():
    engine = Engine(make_policy("origin", Line.uniform(8)))
    assert [engine.request("a", node) for node in (5, 3, 8)] == [0, 3, 5]
    assert (engine.requests, engine.local_hits) == (3, 1)


@pytest.mark.parametrize("node", [0, -1, 9])
def test_a_node_off_the_line_is_refused_and_changes_nothing(node):
    engine = Engine(make_policy("dline", Line.uniform(8)))
    with pytest.raises(ValueError, match="caches 1 to 8"):
        engine.request("a", node)
    assert (engine.requests, engine.live_contents) == (0, 0)


def test_a_closed_tick_cannot_be_reopened():
    engine = Engine(make_policy("dline", Line.uniform(8)))
    engine.advance(5)
    with pytest.raises(ValueError, match="tick 4 is closed"):
        engine.advance(4)


@pytest.mark.parametrize(
    ("keep", "wake", "complaint"),
    [(0b100, 9, "has none"), (0b10, FORGET, "wake-up"), (0, 0, "wake-up")],
)
def test_a_policy_that_breaks_its_contract_is_caught(keep, wake, complaint):
    class Broken(Tracker):
        def request(self, tick, node, present):
            return 0

        def close(self, tick, present):
            self.wake = wake
            return keep

    class BrokenPolicy(Policy):
        def track(self):
            return Broken()

    with pytest.raises(RuntimeError, match=complaint):
        plan(BrokenPolicy(Line.uniform(2)), [(0, "a", 1), (1, "a", 1)])
