"""Wide purges and the purges of slices, in the daemon."""

import json
from dataclasses import replace

import pytest

from adapters.config.setup import Setup
from adapters.daemon.plan import purge_log
from adapters.daemon.settings import Settings
from adapters.protocol.scopes import MAX_TAG_CHARACTERS
from planner import Line
from tests.support.cli import dline, dline_json, refusal
from tests.support.released import RELEASE_WITH_HOMES, released_program
from tests.support.saved_states import Offline, commands_in
from tests.support.waiting import eventually

SETTINGS = Settings(Setup(Line.uniform(2, 1000), 1_000_000, "ttl"), event_clock=True)
TAGS = {"a.test/img/1": ["p1"], "a.test/img.x/1": "p11,p2", "b.test/img/1": "p2 p1", "a.test/é": []}


def asked(contents):
    requests = [{"content": c, "node": 2, "time": 0, "tags": TAGS.get(c)} for c in contents]
    return [*requests, {"clock": 1}]


def purged(commands):
    return [command["content"] for command in commands if command.get("part")]


@pytest.mark.parametrize(
    ("event", "taken"),
    [
        ({"purge_under": "a.test/img/"}, ["a.test/img/1"]),
        ({"purge_under": "https://A.test"}, ["a.test/img.x/1", "a.test/img/1", "a.test/é"]),
        ({"purge_under": "a.test/img*"}, []),
        ({"purge_tag": "p1"}, ["a.test/img/1", "b.test/img/1"]),
        ({"purge_tag": "p"}, []),
        ({"purge_all": True}, sorted(TAGS)),
    ],
)
def test_each_planned_content_gets_an_ordinary_purge_before_the_wide_one(event, taken):
    with Offline(SETTINGS) as daemon:
        daemon.step(asked(TAGS))
        again = {"content": "a.test/img/1", "node": 2, "time": 1}
        commands = daemon.step([event | {"id": 7}, event | {"id": 7}, again])
        assert purged(commands) == taken
        ((key, value),) = event.items()
        assert commands[len(taken)] == {
            "tick": 1,
            "op": "purge",
            "content": "dline.invalid/",
            "wide": {key.removeprefix("purge_"): value},
        }
        assert len(commands) == len(taken) + 1 + ("a.test/img/1" in taken)


@pytest.mark.parametrize(
    "event",
    [
        *({"purge_tag": tag} for tag in ("", "a b", "a,b", 5, "x" * 2000)),
        *({"purge_all": value} for value in (False, 1, "yes", None)),
        {"purge_under": ""},
        {"purge_under": "a", "purge_all": True},
    ],
)
def test_a_doubtful_wide_purge_is_refused_and_takes_nothing(event):
    with Offline(SETTINGS) as daemon:
        daemon.step(asked(TAGS))
        assert daemon.step([event]) == []
        assert sum(daemon.core.counts.refused.values()) == 1


def test_the_latest_tags_count_and_bad_ones_spoil_no_request():
    with Offline(SETTINGS) as daemon:
        for tags in ("old", ["new", "x" * MAX_TAG_CHARACTERS], None, [1], 5):
            daemon.step([{"content": "a", "node": 1, "time": 0, "tags": tags}])
        assert (daemon.core.engine.requests, daemon.core.engine.entry("a").tags) == (5, "new")


@pytest.mark.parametrize("snapshots", [0, 2])
def test_a_crash_inside_a_wide_purge_ends_as_if_there_had_been_none(tmp_path, snapshots):
    requests = [
        {"content": f"c{n}", "node": 2, "time": 0, "tags": f"t{n % 3}"} for n in range(2400)
    ]
    later = [{"content": f"c{n}", "node": 2, "time": 1} for n in range(9)]
    setup = replace(SETTINGS.setup, policy="adaptive")
    settings = replace(SETTINGS, setup=setup, state=tmp_path / "running")
    with Offline(settings) as daemon:
        daemon.step([*requests, {"clock": 1}], work_seconds=snapshots)
        daemon.step(work_seconds=snapshots)
        seq, crashes = daemon.core.stream.seq, []
        expected = daemon.step([{"purge_tag": "t1"}, *later], slices=0)
        while daemon.core.waiting.count:
            crashes.append(daemon.crash_copy(tmp_path / str(len(crashes))))
            expected += (part := daemon.step(None, seq, snapshots, slices=1))
            assert len(part) <= 500
        expected += daemon.step([{"clock": 30}])
        placement = sorted(daemon.core.engine.placement())
    assert (len(purged(expected)), len(crashes) > 3) == (800, True)
    for state in crashes:
        with Offline(replace(settings, state=state)) as again:
            assert commands_in(again.resent) + again.step([{"clock": 30}]) == expected
            assert sorted(again.core.engine.placement()) == placement


def test_what_the_forecast_has_learned_stays():
    with Offline(
        replace(SETTINGS, setup=Setup(Line.uniform(1, 20), 1_000_000, "adaptive"))
    ) as daemon:
        for time in range(600):
            daemon.step([{"content": c, "node": 1, "time": time} for c in ("hot", f"once-{time}")])
        later = [{"content": content, "node": 1, "time": 600} for content in ("hot", "new")]
        commands = daemon.step([{"purge_all": True}, *later, {"clock": 601}])
        assert [c["content"] for c in commands if c["op"] == "store"] == ["hot"]


def test_a_consumer_that_was_away_is_told_the_parts_or_else_the_scope(monkeypatch):
    def missed(**more):
        daemon.step([{"sync": "t", "for": 2, "since": 0, **more}], sync=True)
        reply = json.loads(daemon.replies()[0][1])
        return reply.get("purges_lost") or [what for _, what in reply["purges"]]

    monkeypatch.setattr(purge_log, "MAX_PURGES", 5)
    with Offline(SETTINGS) as daemon:
        daemon.step([*asked(TAGS), {"purge_tag": "p1"}])
        assert missed() == ["a.test/img/1", "b.test/img/1", "dline.invalid/"]
        daemon.step([{"purge_all": True}, {"purge": "x"}])
        assert missed() is True
        assert missed(wide=True) == [{"tag": "p1"}, {"all": True}, "x"]


def test_a_purge_of_a_file_takes_its_slices_also_after_a_restart(tmp_path):
    slices = [f"a.test/f bytes={first}-{first + 9}" for first in (0, 10, 30)]
    with Offline(replace(SETTINGS, state=tmp_path)) as daemon:
        daemon.step(asked([*slices, "a.test/f2 bytes=0-9", "a.test/f bytes=x"]))
        daemon.stop()
    with Offline(replace(SETTINGS, state=tmp_path)) as daemon:
        daemon.step([{"mark": "m", "where": "a.test/f"}])
        rows = json.loads(daemon.replies()[0][1])["slices"]
        assert [row["content"] for row in rows] == ["a.test/f bytes=0-19", slices[2]]
        commands = daemon.step([{"purge": "a.test/f"}])
        assert [command["content"] for command in commands] == [*slices, "a.test/f"]
        assert list(daemon.core.planning.roster.slices) == ["a.test/f2"]


def test_it_reaches_every_partition_and_a_released_consumer_follows(stage, mosquitto):
    flags = ("--policy", "ttl", "--ttl", "1h", "--tick", "100ms")
    daemons = [stage.daemon(mosquitto, *flags, "--partition", f"{n}/2").ready() for n in (0, 1)]
    broker, program = (
        ("--broker", mosquitto.url),
        released_program(stage.directory, RELEASE_WITH_HOMES),
    )
    consumer = stage.dline("simulate", *broker, "--duration", 0, "--json", program=program)
    purges = [
        lambda: dline_json("purge", "--under", "video-1", *broker),
        lambda: stage.peer(mosquitto).send({"purge_all": True}, "dline/requests/all"),
    ]
    for purge in purges:
        before = [daemon.metric("dline_commands_total", op="purge") for daemon in daemons]
        eventually(lambda: all(daemon.metric("dline_copies") > 40 for daemon in daemons))
        purge()
        for daemon, count in zip(daemons, before, strict=True):
            eventually(
                lambda d=daemon, n=count: d.metric("dline_commands_total", op="purge") > n + 1
            )
    consumer.process.terminate()
    assert consumer.result()["violations"] == 0


def test_the_command_says_what_it_doubts(stage, mosquitto):
    broker, listed = ("--broker", mosquitto.url), stage.directory / "list"
    daemon = stage.daemon(mosquitto).ready()
    listed.write_text('# Changed today\na.test/1\n"a.test/2"\n; more\n')
    notes = dline("purge", "/a.css", "--file", listed, *broker).err
    assert "line 1 looks like a comment, like 1 more" in notes
    assert "line 3 is in quotation marks" in notes
    assert "'/a.css' has no host" in notes
    assert dline("purge", "a.test/1", "--tag", "p1", *broker).err == ""
    assert "is not one tag" in refusal("purge", "--tag", "a,b", *broker)
    daemon.stop()
    stage.daemon(mosquitto, program=released_program(stage.directory, RELEASE_WITH_HOMES)).ready()
    assert "knows no wide purges" in refusal("purge", "--all", *broker)
