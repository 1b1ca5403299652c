"""Contents that share the record of one request each go on as if they had their own."""

import tracemalloc

from hypothesis import given, settings

from planner import Engine, Line, Recorder, make_policy
from planner.commands import PURGE
from tests.support.strategies import seeds

LINE = Line.uniform(4, 60)


def rows_of(snapshot):
    return sorted(snapshot.take(10**6))


def new_engine(recorder=None):
    return Engine(make_policy("adaptive", LINE), recorder)


@given(seeds)
@settings(max_examples=15)
def test_sharing_changes_neither_a_command_nor_a_snapshot(random):
    shared_commands, own_commands = Recorder(), Recorder()
    shared, own = new_engine(shared_commands), new_engine(own_commands)
    tick = 0
    for _ in range(25):
        contents = [str(random.randrange(80)) for _ in range(6)]
        nodes = [random.choice([PURGE, 2, 4, 4, 4]) for _ in contents]
        for engine in (shared, own):
            engine.play([tick] * len(contents), contents, nodes)
        for entry in own.entries():
            forecast = entry.tracker.advisor
            if forecast.single:
                forecast.past = forecast.single.as_past(own.policy.advisor.model.scales.one_request)
                forecast.single = None

        rows, unread = rows_of(own.snapshot()), shared.snapshot()
        tick += random.choice([1, 1, 5, 40])
        for engine in (shared, own):
            engine.advance(tick)
        assert rows_of(unread) == rows
    assert shared_commands.commands == own_commands.commands


def test_contents_first_asked_for_together_keep_one_record_as_they_age_and_after_a_restart():
    engine = new_engine()
    engine.feed([0, 0, 0], ["a", "b", "c"], [4, 4, 3])
    engine.advance(100)
    saved, restarted = engine.snapshot(), new_engine()
    restarted.restore(saved.header, saved.take(3))
    for each in (engine, restarted):
        a, b, c = (each.entry(content).tracker.advisor.single for content in "abc")
        assert a is b
        assert a is not c


def test_purging_one_of_them_again_and_again_takes_no_memory():
    engine = Engine(make_policy("adaptive", Line.uniform(4, 10_800)))
    engine.request("a", 4)
    tracemalloc.start()
    engine.play(list(range(3000)), ["a"] * 3000, [PURGE] * 3000)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert engine.live_contents == 1
    assert held < 100_000
