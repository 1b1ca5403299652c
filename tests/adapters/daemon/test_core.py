"""The daemon's decisions, without a broker."""

import json

import pytest

from adapters.config.setup import Setup
from adapters.daemon.plan.planning import SLICE_WORK
from adapters.daemon.plan.replies import MAX_PENDING_QUERIES
from adapters.daemon.settings import Settings
from adapters.protocol.commands import MAX_OUTGOING_BYTES
from planner import Line
from tests.support.saved_states import NOW, Offline

EIGHT_NODES = Line.uniform(8)


def make_daemon(line=EIGHT_NODES, policy="dline", **settings):
    return Offline(Settings(Setup(line, 1_000_000, policy), **settings))


def at(time=None, content="a", **fields):
    return {"content": content, "node": 8, "time": time, **fields}


def ticks_of(daemon, *events, **options):
    daemon.step(events, **options)
    step = daemon.steps[-1]
    return [tick for tick, node in zip(step.ticks, step.nodes, strict=True) if node > 0]


def test_a_wall_clock_that_steps_back_never_reopens_a_tick():
    daemon = make_daemon()
    daemon.step()
    daemon.wall_seconds = NOW - 100
    assert ticks_of(daemon, at(), {"clock": NOW + 5}, at(NOW + 5)) == [NOW, NOW]
    daemon.wall_seconds = NOW + 10**9
    assert ticks_of(daemon, at()) == [NOW + 10**9]


@pytest.mark.parametrize("time", ["2025-03-14T09:00:00Z", True, [], {"s": 1}, float("nan")])
def test_the_wall_clock_needs_no_readable_time(time):
    daemon = make_daemon()
    assert ticks_of(daemon, at(time), {"clock": time}) == [NOW]
    assert sum(daemon.core.counts.refused.values()) == 0


def test_the_event_clock_needs_times_except_for_purges():
    daemon = make_daemon(event_clock=True)
    commands = daemon.step([at(), at(7), {"purge": "b"}, {"purge": "a", "time": 7.5}])
    assert [(c["tick"], c["op"]) for c in commands] == [(7, "transfer"), (7, "purge"), (7, "purge")]
    assert commands[1] == {"tick": 7, "op": "purge", "content": "b"}
    assert daemon.core.counts.refused["missing_field"] == 1


def test_repeated_ids_are_dropped_within_the_window_only():
    daemon = make_daemon(id_window=3)
    served = [len(ticks_of(daemon, at(id=event_id))) for event_id in (1, "1", 2, 3, 1, 4, 1)]
    assert served == [1, 0, 1, 1, 0, 1, 1]
    assert daemon.step([{"purge": "a", "id": 1}]) == []
    assert daemon.core.counts.repeated == 3


@pytest.mark.parametrize("slip", [{"op": "purge"}, {"purge": True}])
def test_a_request_that_speaks_of_a_purge_stays_a_request_and_gets_a_warning(slip, caplog):
    assert [command["op"] for command in make_daemon().step([at(**slip)])] == ["transfer"]
    assert 'a purge is {"purge": "CONTENT"}' in caplog.text


@pytest.mark.parametrize("size", [-1, 1.5, "12", True, [], 10**16, 1e400])
def test_a_bad_size_is_counted_and_ignored(size):
    daemon = make_daemon()
    assert len(ticks_of(daemon, at(size=700), at(size=size), at(size=5.0))) == 3
    assert (daemon.core.counts.bad_sizes, daemon.core.engine.entry("a").size) == (1, 700)


@pytest.mark.parametrize("policy", ["dline", "adaptive"])
def test_at_the_limit_old_contents_make_room_and_none_is_refused(policy):
    daemon = make_daemon(Line.uniform(8, 4320), policy, max_contents=20)
    commands = []
    for number in range(200):
        daemon.wall_seconds += 600
        commands += daemon.step([at(content=f"once-{number}"), at(content="hot")])
        assert daemon.core.engine.live_contents <= 20
    counts = daemon.core.counts
    assert (daemon.core.engine.requests, sum(counts.refused.values())) == (400, 0)
    assert counts.forgotten_with_copies + counts.forgotten_without_copies == 181
    assert [c["from"] for c in commands if c["content"] == "hot" and "from" in c].count(0) <= 5
    ops = [command["op"] for command in commands]
    stored = sum(entry.copies for entry in daemon.core.engine.entries())
    assert ops.count("store") - ops.count("evict") == stored <= 21 * 8


def test_a_slice_is_bounded_whether_a_tick_or_a_message_is_large():
    daemon = make_daemon(Line.uniform(512), event_clock=True)
    events = [at(0, str(number), node=512) for number in range(300)] + [{"clock": 3}]
    sizes = [len(daemon.step(events, slices=1))]
    while daemon.is_busy:
        sizes.append(len(daemon.step(slices=1)))
    assert max(sizes) <= 2 * SLICE_WORK + 512
    whole = make_daemon(Line.uniform(512), event_clock=True).step(events)
    assert sum(sizes) == len(whole) > 100_000


def test_the_sync_topic_takes_a_bounded_number_of_queries_and_no_requests_or_purges():
    daemon = make_daemon()
    marks = [{"mark": number} for number in range(MAX_PENDING_QUERIES + 1)]
    assert daemon.step([at(), {"purge": "a"}, *marks], sync=True) == []
    refused = daemon.core.counts.refused
    assert (refused["wrong_type"], refused["too_many_queries"]) == (2, 1)


@pytest.mark.parametrize("limit", [2**30, 20_000])
def test_commands_and_the_whole_placement_come_in_bounded_messages(limit):
    daemon = make_daemon()
    names = [f"{number:04000}" for number in range(200)]
    daemon.step([{"purge": "x"}, *(at(content=name) for name in names), {"sync": "s"}])
    parts = daemon.replies(limit)
    daemon.step([{"sync": "s"}, {"purge": names[-1]}])  # Neither changes the answer under way.
    while daemon.core.replies.pending:
        parts += daemon.replies(limit)
    assert max(len(message.payload) for message in daemon.messages) <= MAX_OUTGOING_BYTES
    assert max(len(payload) for _, payload in parts) <= min(limit, MAX_OUTGOING_BYTES)
    assert {topic for topic, _ in parts} == {"dline/replies/0"}
    parts = [json.loads(payload) for _, payload in parts]
    assert [part["last"] for part in parts] == [False] * (len(parts) - 1) + [True]
    assert {(part["seq"], part["last_purge"]) for part in parts} == {(201, 0)}
    assert [row["content"] for part in parts for row in part["placement"]] == names


def test_the_age_of_requests_shows_a_queue_on_the_broker_until_they_stop():
    daemon = make_daemon()
    ticks_of(daemon, at(NOW - 40), at())
    assert daemon.core.request_age_us == 40_000_000
    daemon.pause(6)
    assert daemon.core.request_age_us == 0
