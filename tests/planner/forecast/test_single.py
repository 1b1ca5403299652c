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
        # A restart gives every content a record of its own.
        saved = own.snapshot()
        rows = rows_of(saved)
        own = new_engine(own_commands)
        own.restore(saved.header, rows)

        unread = shared.snapshot()
        tick += random.choice([1, 1, 5, 40])
        for engine in (shared, own):
            engine.advance(tick)
        assert rows_of(unread) == rows
    assert shared_commands.commands == own_commands.commands


def test_contents_first_asked_for_together_keep_one_record_as_they_age():
    engine = new_engine()
    engine.feed([0, 0, 0], ["a", "b", "c"], [4, 4, 3])
    engine.advance(100)
    a, b, c = (engine.entry(content).tracker.advisor.single for content in "abc")
    assert a is b
    assert a is not c


def test_purging_one_of_them_again_and_again_takes_no_memory():
    engine = Engine(make_policy("adaptive", Line.uniform(4, 10_800)))
    engine.feed([0, 0], ["purged", "idle"], [4, 4])
    engine.advance(5000)
    tracemalloc.start()
    engine.play(list(range(5000, 8000)), ["purged"] * 3000, [PURGE] * 3000)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert engine.live_contents == 2
    assert held < 100_000
