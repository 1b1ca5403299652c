"""The event clock among producers of which one is wrong, and under one that replays a log."""

from dataclasses import replace
from random import Random

import pytest
from hypothesis import given, settings

from adapters.config.setup import Setup
from adapters.daemon.intake.waiting import MAX_EVENTS
from adapters.daemon.settings import Settings
from planner import Line
from tests.support.saved_states import NOW, Offline
from tests.support.strategies import seeds

DAY, YEAR = 86_400, 365 * 86_400
SETTINGS = Settings(Setup(Line.uniform(8, 5), 1_000_000), event_clock=True)


def at(time, content="a", **fields):
    return {"content": content, "node": 8, "time": time, **fields}


def served(daemon):
    return [tick for step in daemon.steps for tick in step.ticks]


def ticks_of(*events):
    daemon = Offline(SETTINGS)
    daemon.step(events)
    daemon.pause()
    return served(daemon), daemon.core.counts


def traffic(start, seconds=200):
    random = Random(1)
    return [
        [
            at(
                start + second + n / 20,
                f"c{int(random.paretovariate(0.7))}",
                node=random.randint(1, 8),
            )
            for n in range(20)
        ]
        for second in range(seconds)
    ]


def bill(messages, wrong=lambda second: [], live=False, pause=False):
    daemon = Offline(SETTINGS)
    for second, message in enumerate(messages):
        daemon.step(message)
        if events := wrong(second):
            daemon.step(events)
            if pause:
                daemon.pause()
        if live:
            daemon.pause(1)
    daemon.pause()
    return daemon.core.engine.cost.total, daemon.core


def test_a_late_request_is_served_in_the_open_tick():
    ticks, counts = ticks_of(at(10), {"clock": 20}, at(15), {"clock": 3}, at(20.5))
    assert (ticks, counts.late) == ([10, 20, 20], 1)


@pytest.mark.parametrize("wild", [4000, 1000 + 8 * DAY, NOW, NOW + DAY, NOW * 1000, 1e300])
def test_one_event_far_ahead_cannot_drag_the_event_clock(wild):
    ticks, counts = ticks_of(at(1000), at(wild), at(1001), {"clock": wild}, at(1002))
    assert ticks == [1000, 1000, 1001, 1002]
    assert (counts.early, counts.early_clocks, counts.late) == (1, 1, 0)


def test_nor_can_it_as_the_first_event():
    assert ticks_of(at(NOW + DAY), at(NOW - DAY))[0] == [0, NOW - DAY]


@pytest.mark.parametrize(
    "wrong",
    [
        [at(NOW + DAY + second) for second in range(3)],
        [at(NOW + 3000)],
        [{"clock": NOW + YEAR}] * 2,
    ],
)
def test_the_machines_clock_speaks_against_a_leap_even_if_no_producer_does(wrong):
    daemon = Offline(SETTINGS)
    daemon.step([at(NOW), *wrong])
    daemon.pause()
    assert (daemon.core.engine.tick, daemon.core.waiting.count) == (NOW, 0)


@pytest.mark.parametrize(
    ("events", "ticks"),
    [
        ([at(6 * DAY)], [6 * DAY]),
        ([at(NOW - 1), at(NOW)], [5, NOW]),
        ([{"clock": NOW + DAY}, at(NOW + DAY)], [NOW + DAY]),
        ([{"clock": 9 * DAY}, {"clock": 9 * DAY}, at(9 * DAY)], [9 * DAY]),
    ],
)
def test_a_real_gap_is_crossed(events, ticks):
    assert ticks_of(at(5), *events)[0] == [5, *ticks]


def test_a_producer_may_run_ahead_of_the_machine_by_itself():
    ticks, _ = ticks_of(at(NOW, id="AbCdEfGh0"), at(NOW + 3000, id="AbCdEfGh1"))
    assert ticks == [NOW, NOW + 3000]


def test_a_pause_that_really_happened_delays_nothing():
    daemon = Offline(SETTINGS)
    daemon.step([at(NOW)])
    daemon.pause(3000)
    daemon.step([at(NOW + 3000)])
    assert served(daemon) == [NOW, NOW + 3000]


def test_a_leap_waits_for_no_more_than_a_bounded_number_of_events():
    daemon = Offline(SETTINGS)
    daemon.step([at(5), at(500)])
    assert served(daemon) == [5]
    daemon.step([at(501)] * MAX_EVENTS)
    assert served(daemon) == [5, 500] + [501] * MAX_EVENTS


@given(seeds)
@settings(max_examples=40)
def test_times_in_order_are_all_followed_whatever_their_gaps(random):
    """The events are those of `simulate`, which vouches for a long gap with a clock event."""
    daemon, time, times = Offline(SETTINGS), random.choice([10**9, NOW - 5000, NOW]), []
    for number in range(30):
        gap = random.choice([0, 1, 70, 3000, 4000, 9 * DAY]) if number else 0
        time += gap
        times.append(time)
        daemon.step([{"clock": time}] * (gap > 3600) + [at(time, id=f"AbCdEfGh{number:x}")])
        if random.random() < 0.3:
            daemon.pause(random.choice([1, 6]))
    daemon.pause()
    assert served(daemon) == times
    assert daemon.core.counts.early_clocks == 0


@pytest.mark.parametrize("start", [NOW, NOW - 3 * YEAR], ids=["live", "replayed"])
@pytest.mark.parametrize("every", [1, 50])
@pytest.mark.parametrize(
    "wrong",
    [
        lambda time: [at(time + 3000)],
        lambda time: [{"clock": time + YEAR}] * 2,
        lambda time: [{"clock": time + YEAR}, *[at(time + YEAR)] * 5],
        lambda time: [at(time - YEAR), at(0)],
    ],
)
def test_while_others_are_right_one_wrong_clock_hardly_changes_the_bill(start, every, wrong):
    def sent(second, shift):
        events = wrong(start + second) if second % every == every - 1 else []
        return events if shift else [at(start + second) for e in events if "content" in e]

    messages = traffic(start)
    right, _ = bill(messages, lambda second: sent(second, False), start == NOW)
    cost, core = bill(messages, lambda second: sent(second, True), start == NOW)
    assert cost == right
    assert core.clock.offset_ticks == 0


@pytest.mark.parametrize("lead", [3000, YEAR])
def test_a_wrong_leap_that_gets_through_a_silence_is_taken_back(lead, caplog):
    start = NOW - 3 * YEAR
    messages = traffic(start)
    right, _ = bill(messages)
    wrong = [{"clock": start + lead}] * 2
    cost, core = bill(messages, lambda second: wrong * (second in (50, 120)), pause=True)
    assert (core.clock.setbacks, core.engine.tick) == (1, start + 199 + core.clock.offset_ticks)
    assert cost == pytest.approx(right, rel=0.03)
    assert "is set back" in caplog.text


def run_live(*producers, seconds=120):
    """A producer is its clock's error, the seconds between its messages, its first and its last."""
    daemon = Offline(SETTINGS)
    for second in range(seconds):
        for error, every, first, last in producers:
            if first <= second <= last and (second - first) % every == 0:
                daemon.step([at(NOW + second + error - age / 2) for age in range(2 * every)][::-1])
        daemon.pause(1)
    return daemon.core


@pytest.mark.parametrize("error", [-180, -3600, -YEAR, 3000])
@pytest.mark.parametrize("last", [30, 120])
def test_a_wrong_producer_that_is_heard_first_does_not_keep_the_clock(error, last):
    core = run_live((error, 1, 0, last), (0, 1, 1, 120))
    assert core.clock.start_us(core.engine.tick) == (NOW + 119) * 1_000_000
    assert core.clock.setbacks == (error > 0)


def test_producers_that_batch_are_waited_for():
    core = run_live((0, 10, 0, 120), (3000, 10, 33, 120))
    assert (core.engine.tick, core.clock.setbacks) == (NOW + 110, 0)


def test_a_huge_wrong_message_does_not_outshout_a_live_producer():
    daemon = Offline(SETTINGS)
    daemon.step([at(NOW)])
    for _ in range(11):
        daemon.step([at(NOW + 3000)] * MAX_EVENTS)
    assert (daemon.core.engine.tick, daemon.core.counts.early) == (NOW, 11 * MAX_EVENTS)


def test_a_late_backlog_never_sets_back_a_clock_that_agrees_with_the_machine(caplog):
    daemon = Offline(replace(SETTINGS, reset_clock=True))
    daemon.step([at(NOW), *(at(NOW - 600 + second) for second in range(100))])
    assert (daemon.core.clock.setbacks, daemon.core.counts.late) == (0, 100)
    assert "dated 600 s before the event clock" in caplog.text


def test_reset_clock_is_not_used_up_by_the_wrong_producer(tmp_path):
    with Offline(replace(SETTINGS, state=tmp_path)) as daemon:
        daemon.step([at(NOW + 3000)])
    with Offline(replace(SETTINGS, state=tmp_path, reset_clock=True)) as daemon:
        daemon.step([at(NOW + 3001), at(NOW + 1), at(NOW + 3002), at(NOW + 5)])
        assert served(daemon) == [NOW + 3001] * 3 + [NOW + 3005]


@pytest.mark.parametrize("event_clock", [True, False])
def test_reset_clock_is_a_way_back_that_keeps_the_epoch_and_outlasts_restarts(
    tmp_path, event_clock
):
    saved = replace(SETTINGS, state=tmp_path, event_clock=event_clock)
    with Offline(saved) as first:
        first.wall_seconds = NOW + YEAR
        first.step([at(NOW + YEAR)])
    for reset, second, tick in ((False, 0, 0), (True, 1, 0), (False, 3, 2), (True, 4, 3)):
        with Offline(replace(saved, reset_clock=reset)) as daemon:
            daemon.wall_seconds = NOW + second
            daemon.step([at(NOW + second)])
            assert served(daemon) == [NOW + YEAR + tick]
            assert daemon.core.stream.epoch == first.core.stream.epoch


def test_events_that_wait_are_acknowledged_only_because_the_journal_has_them(tmp_path):
    with Offline(replace(SETTINGS, state=tmp_path)) as daemon:
        daemon.step([at(5), at(500), {"mark": "m"}])
        daemon.step([at(900, size=7)])
        assert served(daemon) == [5]
    with Offline(replace(SETTINGS, state=tmp_path)) as daemon:
        daemon.stop()
    with Offline(replace(SETTINGS, state=tmp_path)) as daemon:
        daemon.pause()
        assert (served(daemon), daemon.core.engine.entry("a").size) == ([500, 900], 7)
