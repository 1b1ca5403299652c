"""The daemon's decisions, without a broker."""

import json

import pytest

from adapters.config.setup import Setup
from adapters.daemon.core import Core
from adapters.daemon.replies import MAX_PENDING_QUERIES, Replies
from adapters.daemon.settings import Settings
from adapters.daemon.stream import MAX_OUTGOING_BYTES
from planner import Line

NOW, DAY = 1_800_000_000, 86_400


def make_core(replies=None, **settings):
    setup = Setup(Line.uniform(8), tick_us=1_000_000)
    core = Core(Settings(setup, **settings), "epoch", (replies or Replies()).ask)
    core.set_wall_clock(NOW * 1_000_000)
    return core


def at(time=None, content="a", **fields):
    return {"content": content, "node": 8, "time": time, **fields}


def ticks_of(core, *events, queries_only=False):
    core.take_message(json.dumps(events).encode(), False, queries_only)
    core.seen_ids.end_group()
    return core.end_step()[0].ticks


def test_a_wall_clock_that_steps_back_never_reopens_a_tick():
    core = make_core()
    core.set_wall_clock((NOW - 100) * 1_000_000)
    assert ticks_of(core, at(), {"clock": NOW + 5}, at(NOW + 5)) == [NOW, NOW]
    core.set_wall_clock((NOW + 10**9) * 1_000_000)
    assert ticks_of(core, at()) == [NOW + 10**9]


def test_a_late_request_is_served_in_the_open_tick():
    core = make_core(event_clock=True)
    assert ticks_of(core, at(10), {"clock": 20}, at(15), {"clock": 3}, at(20.5)) == [10, 20, 20]
    assert core.counts.late == 1


def test_the_event_clock_needs_times():
    core = make_core(event_clock=True)
    assert ticks_of(core, at()) == []
    assert core.counts.refused["missing_field"] == 1


@pytest.mark.parametrize("wild", [1000 + 8 * DAY, NOW, NOW + DAY, NOW * 1000, 1e300])
def test_one_event_far_ahead_cannot_drag_the_event_clock(wild):
    core = make_core(event_clock=True)
    events = [at(1000), at(wild), at(1001), {"clock": wild}, at(1002)]
    assert ticks_of(core, *events) == [1000, 1000, 1001, 1002]
    assert (core.counts.early, core.counts.late) == (1, 0)


def test_nor_can_it_as_the_first_event():
    assert ticks_of(make_core(event_clock=True), at(NOW + DAY), at(NOW - DAY)) == [0, NOW - DAY]


def test_a_producer_with_a_wrong_date_cannot_either():
    events = [at(NOW), *(at(NOW + DAY + second) for second in range(3))]
    assert ticks_of(make_core(event_clock=True), *events) == [NOW] * 4


@pytest.mark.parametrize(
    ("events", "ticks"),
    [
        ([at(6 * DAY)], [6 * DAY]),
        ([at(NOW - 1), at(NOW)], [5, NOW]),
        ([{"clock": NOW + DAY}, at(NOW + DAY)], [NOW + DAY]),
    ],
)
def test_a_real_gap_is_crossed(events, ticks):
    assert ticks_of(make_core(event_clock=True), at(5), *events) == [5, *ticks]


def test_repeated_ids_are_dropped_within_the_window_only():
    core = make_core(id_window=3)
    served = [len(ticks_of(core, at(id=event_id))) for event_id in (1, "1", 2, 3, 1, 4, 1)]
    assert served == [1, 0, 1, 1, 0, 1, 1]
    assert core.counts.repeated == 2


def test_at_the_limit_new_contents_are_refused_and_may_be_sent_again():
    core = make_core(max_contents=2)
    assert len(ticks_of(core, at(), at(content="b"), at(content="c", id="c"), at())) == 3
    assert core.counts.refused["too_many_contents"] == 1
    core.set_wall_clock((NOW + 100) * 1_000_000)
    assert ticks_of(core, at(content="c", id="c")) == [NOW + 100]


def test_the_sync_topic_takes_a_bounded_number_of_queries_and_no_requests():
    core = make_core()
    marks = [{"mark": number} for number in range(MAX_PENDING_QUERIES + 1)]
    assert ticks_of(core, at(), *marks, queries_only=True) == []
    assert core.counts.refused["wrong_type"] == core.counts.refused["too_many_queries"] == 1


def test_commands_and_placements_come_in_bounded_messages():
    replies = Replies()
    core = make_core(replies)
    names = [f"{number:04000}" for number in range(200)]
    core.take_message(
        json.dumps([*(at(content=n) for n in names), {"sync": "s"}]).encode(), False, False
    )
    batches = [message.payload for message in core.end_step()[1]]
    parts = []
    while replies.pending:
        parts += replies.take(core.engine, core.stream)
    assert max(map(len, batches + parts)) <= MAX_OUTGOING_BYTES
    batches, parts = list(map(json.loads, batches)), list(map(json.loads, parts))
    assert [batch["seq"] for batch in batches] == [0, 100]
    assert [part["last"] for part in parts] == [False] * (len(parts) - 1) + [True]
    assert {part["seq"] for part in parts} == {200}
    assert [row["content"] for part in parts for row in part["placement"]] == names


def test_the_age_of_requests_shows_a_queue_on_the_broker_until_they_stop():
    core = make_core()
    ticks_of(core, at(NOW - 40), at())
    assert core.request_age_us == 40_000_000
    core.set_wall_clock((NOW + 6) * 1_000_000)
    assert core.request_age_us == 0
