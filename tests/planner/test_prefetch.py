from planner import Engine, Line, Recorder, make_policy
from planner.warming import WORTH_IT_FROM


def play(is_ordered):
    """Enough contents to be prefetched, some of them asked for again."""
    recorder = Recorder()
    engine = Engine(make_policy("adaptive", Line.uniform(2, 600)), recorder)
    engine.is_ordered = is_ordered
    contents = [str(n * 7919 % 100_003) for n in range(WORTH_IT_FROM + 5)]
    engine.feed([0] * len(contents), contents, [2] * len(contents))
    for tick in (1, 2):
        engine.feed([tick] * 70, contents[:70], [tick] * 70)
    engine.advance(3)
    assert engine.live_contents == len(contents)
    return recorder.commands


def test_a_large_engine_gives_the_same_commands_in_either_order_of_closing():
    ordered, unordered = play(True), play(False)
    assert ordered != unordered
    assert sorted(ordered) == sorted(unordered)
    assert len({command.content for command in ordered if command.op == "store"}) > WORTH_IT_FROM
