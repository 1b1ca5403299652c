"""What a daemon needs of the engine: slices, sizes, purges, forgetting and changes."""

import gc
import os
import subprocess
import sys
import tracemalloc
from collections import Counter

import orjson
import pytest
from hypothesis import given, settings

from planner import POLICY_NAMES, Engine, Line, Recorder, make_policy, sweep
from planner import roster as roster_module
from planner.commands import PURGE
from planner.roster import Roster
from tests.support.plans import plan
from tests.support.strategies import many_contents, seeds

every_policy = pytest.mark.parametrize("name", POLICY_NAMES)


def new_engine(name, line):
    recorder = Recorder()
    engine = Engine(make_policy(name, line), recorder)
    engine.roster = Roster()
    return engine, recorder.commands


def restored(engine, name):
    snapshot = engine.snapshot()
    again, commands = new_engine(name, engine.line)
    again.restore(*orjson.loads(orjson.dumps([snapshot.header, snapshot.take(10**6)])))
    return again, commands


@every_policy
@given(seeds)
@settings(max_examples=10)
def test_slices_with_restarts_between_them_give_the_same_stream(name, random):
    line = Line.uniform(9, random.choice([1, 5]))
    requests = many_contents(random, line.nodes, 8, 4, line.hop_cost)
    whole, expected = plan(make_policy(name, line), requests)
    engine, commands = new_engine(name, line)
    earlier = []
    for tick, content, node in requests:
        while not engine.advance_some(tick, 3):
            if random.random() < 0.2:
                earlier += commands
                engine, commands = restored(engine, name)
        engine.request(content, node)
    assert earlier + commands == expected
    assert engine.cost == whole.cost


def test_a_tick_of_several_sorted_runs_closes_in_order_and_in_bounded_slices():
    engine, commands = new_engine("ttl", Line.uniform(1))
    names = [f"{n * 7919 % 100_003}" for n in range(2 * sweep.RUN_LENGTH + 5)]
    for name in names:
        engine.request(name, 1)
    commands.clear()
    done = False
    while not done:
        before = len(commands)
        done = engine.advance_some(1, 1000)
        assert len(commands) - before <= 1000
    assert [command.content for command in commands] == sorted(names)


def test_nothing_else_happens_during_a_sweep():
    engine, _ = new_engine("ttl", Line.uniform(1))
    engine.feed([0, 0], ["a", "b"], [1, 1])
    assert not engine.advance_some(1, 1)
    with pytest.raises(ValueError, match="sweep is under way"):
        engine.request("a", 1)


def test_abandoned_wake_ups_take_no_memory():
    engine = Engine(make_policy("ttl", Line.uniform(1), ttl=10**9))
    gc.collect()
    tracemalloc.start()
    for tick in range(20_000):
        engine.advance(tick)
        engine.request("a", 1)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 100_000


@every_policy
@given(seeds)
@settings(max_examples=15)
def test_the_volume_is_the_commands_weighed_by_size_and_sizes_change_none(name, random):
    line = Line([1, 3, 1, 2], random.choice([1, 6]))
    rows = many_contents(random, line.nodes, 4, 8, line.hop_cost)
    rows = [(t, c, PURGE if random.random() < 0.1 else n) for t, c, n in rows]
    ticks, contents, nodes = map(list, zip(*rows, strict=True))
    size = {content: random.randint(1, 10**7) for content in sorted(set(contents))}
    (engine, commands), (plain, expected) = new_engine(name, line), new_engine(name, line)
    engine.play(ticks, contents, nodes, [size[content] for content in contents])
    plain.play(ticks, contents, nodes)
    assert commands == expected

    stored, peaks, byte_ticks = set(), Counter(), 0
    for tick in range(engine.tick):
        for _, op, content, node, _ in (c for c in commands if c.tick == tick):
            if op == "store":
                stored.add((content, node))
            elif op != "transfer":
                stored -= {(content, n) for n in ([node] if node else range(5))}
        held = Counter()
        for content, node in stored:
            held[node] += size[content]
        peaks |= held
        byte_ticks += held.total()
    transfers = [command for command in commands if command.op == "transfer"]
    assert engine.volume == (
        byte_ticks,
        sum(size[c.content] * sum(line.lengths[c.source : c.node]) for c in transfers),
        sum(size[content] for _, content, node in rows if node),
        sum(size[c.content] for c in transfers if c.source == 0),
    )
    assert engine.peak_bytes == [peaks[node] for node in range(1, 5)]


def test_the_largest_size_so_far_counts():
    engine = Engine(make_policy("ttl", Line.uniform(1), ttl=100))
    engine.play([0, 2, 5, 6], ["a"] * 4, [1] * 4, [10, 30, 20, 0])
    assert engine.volume == (2 * 10 + 4 * 30, 10, 10 + 3 * 30, 10)


@every_policy
def test_after_a_purge_the_next_request_goes_to_the_origin_in_the_same_tick(name):
    engine, commands = new_engine(name, Line.uniform(4, 10))
    engine.feed(list(range(5)), ["a"] * 5, [4] * 5)
    engine.purge("a")
    engine.purge("unknown")
    assert engine.placement() == []
    assert engine.request("a", 3) == 0
    assert commands[-3:] == [
        (4, "purge", "a", 0, None),
        (4, "purge", "unknown", 0, None),
        (4, "transfer", "a", 3, 0),
    ]


def test_adaptive_keeps_what_it_knows_of_the_demand_through_a_purge():
    engine, _ = new_engine("adaptive", Line.uniform(2, 20))
    for tick in range(3000):
        engine.advance(tick)
        engine.request(f"once-{tick}", 2)
        engine.request("hot", 2)
    engine.purge("hot")
    engine.feed([3001, 3001], ["hot", "new"], [2, 2])
    engine.advance(3002)
    assert [content for content, _, _ in engine.placement()] == ["hot"]


@given(seeds)
@settings(max_examples=40)
def test_the_guards_bound_holds_through_purges(random):
    line = Line.uniform(random.choice([3, 12]), random.choice([1, 7]))
    guarded, dline = (Engine(make_policy(name, line)) for name in ("adaptive", "dline"))
    for tick, content, node in many_contents(random, line.nodes, 2, 30, line.hop_cost):
        node = PURGE if random.random() < 0.3 else node
        for engine in (guarded, dline):
            engine.play([tick], [content], [node])
        assert guarded.cost.total <= 3 * dline.cost.total


def test_contents_with_no_copy_are_forgotten_first_and_then_the_longest_idle():
    engine, commands = new_engine("dline", Line.uniform(8))
    engine.feed([0, 5, 5, 5], ["bare", "old", "young", "old"], [8] * 4)
    engine.advance(6)
    assert [content for content, _, _ in engine.placement()] == ["old", "young"]
    assert engine.roster.next_to_forget(4, room=1) is None
    forgotten = []
    while content := engine.roster.next_to_forget(1, room=1):
        engine.forget(content)
        forgotten.append(content)
    assert (forgotten, engine.live_contents) == (["bare", "young", "old"], 0)

    assert engine.request("old", 8) == 8  # Its copies stay until the tick ends.
    engine.advance(100)
    ops = Counter(command.op for command in commands)
    assert ops["store"] == ops["evict"]


def test_forgotten_contents_do_not_pile_up_in_a_tick_that_never_ends():
    engine = Engine(make_policy("origin", Line.uniform(1)))
    engine.roster = Roster()
    for number in range(roster_module.MIN_LEAVING + 50):
        while content := engine.roster.next_to_forget(2, room=1):
            engine.forget(content)
        engine.request(str(number), 1)
    assert len(list(engine.entries())) <= roster_module.MIN_LEAVING + 2


@pytest.mark.parametrize(
    ("name", "evicted_at"),
    [("origin", {2: 1, 3: 1}), ("ttl", {2: 8, 3: 8}), ("dline", {2: 15, 3: 8})],
)
def test_a_new_policy_lets_the_adopted_copies_go_in_its_own_time(name, evicted_at):
    engine, commands = new_engine("ttl", Line.uniform(4, 1000))
    engine.feed([0, 0, 0], ["a"] * 3, [2, 3, 4])
    engine.advance(1)
    commands.clear()
    engine.change(make_policy(name, Line.uniform(3, 7)))
    engine.advance(100)
    assert {command.node: command.tick for command in commands} == {4: 1, **evicted_at}
    assert engine.live_contents == 0


LONG_CHAINS = """
from planner import Engine, Line, make_policy
engine = Engine(make_policy("{}", Line.uniform({}), ttl=10**6))
for node in range(1, engine.line.nodes + 1):
    engine.feed([node, node], ["a", "b"], [node, node])
engine.purge("a")
engine.advance(10**9)
print(engine.live_contents)
"""


@pytest.mark.parametrize(("name", "nodes"), [("dline", 256), ("adaptive", 256), ("ttl", 600)])
def test_freeing_a_contents_long_past_harms_no_other(name, nodes):
    """This is for the compiled build. Python's debug allocator notices a write out of bounds."""
    command = [sys.executable, "-P", "-c", LONG_CHAINS.format(name, nodes)]
    assert subprocess.check_output(command, env={**os.environ, "PYTHONMALLOC": "debug"}) == b"0\n"
