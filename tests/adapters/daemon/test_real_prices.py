"""The daemon as a process, where a hop is worth days and contents stay live for months."""

import json
import resource
import sys
from pathlib import Path

import pytest

from adapters.mqtt.outbox import MAX_OUTBOX_BYTES
from tests.support import crowds
from tests.support.cli import dline_json
from tests.support.crowds import REAL_PRICES, ROUND_SECONDS, START
from tests.support.waiting import eventually

LIVE = ("--clock", "event", *REAL_PRICES)


@pytest.mark.parametrize(
    ("nodes", "contents", "later"),
    [(64, 400, ROUND_SECONDS), (2048, 20, 60)],
    ids=["tick", "message"],
)
def test_a_huge_step_is_sliced_and_resumed_after_kill_9(stage, nodes, contents, later):
    """The broker takes no command at first, so the daemon has to stop in the middle."""
    broker = stage.mosquitto()
    acl = broker.directory / "acl"
    acl.write_text("topic dline/requests/#\ntopic dline/status/#\ntopic read dline/commands/#\n")
    broker.configure(f"acl_file {acl}").start()
    options = (*REAL_PRICES, "--nodes", nodes)
    daemon = stage.daemon(broker, "--clock", "event", *options, "--state", stage.state).ready()
    stream = crowds.StreamDigest(peer := stage.peer(broker, ["dline/commands/0"]))
    events = [{"content": f"{n:01000}", "node": nodes, "time": START} for n in range(contents)]
    events.append({"content": "later", "node": 1, "time": START + later})
    peer.send(events)
    for _ in range(2):
        eventually(lambda: daemon.get("/readyz")[1] == "the broker denies the commands\n")
        eventually(lambda: daemon.metric("dline_backlog_bytes", queue="output") >= MAX_OUTBOX_BYTES)
        assert daemon.metric("dline_backlog_bytes", queue="output") < MAX_OUTBOX_BYTES + 6 * 2**20
        daemon.kill()
        daemon.start()
    acl.write_text("topic dline/#\n")
    broker.restart()
    expected = crowds.replay_digest(stage, events, *options)
    eventually(lambda: stream.count >= expected[0], 120)
    assert stream.digest == expected


@pytest.mark.parametrize("policy", ["dline", "adaptive"])
def test_past_max_contents_nothing_is_refused_and_kills_change_no_command(stage, mosquitto, policy):
    events = [e for n in range(600) for e in crowds.one_off_requests([n], 8, START + 50 * n)]
    streams = []
    for prefix in ("calm", "killed"):
        options = ("--policy", policy, "--max-contents", 50, "--prefix", prefix)
        daemon = stage.daemon(mosquitto, *LIVE, *options, "--state", stage.state / prefix).ready()
        peer = stage.peer(mosquitto, [f"{prefix}/commands/0", f"{prefix}/replies/0"])
        for first, ending in ((0, daemon.kill), (200, daemon.stop), (400, None)):
            peer.send(events[first : first + 200], f"{prefix}/requests/0")
            peer.send({"mark": first}, f"{prefix}/requests/0")
            seq = eventually(lambda p=peer, n=first // 200: p.received("replies")[n:])[0]["seq"]
            if ending and prefix == "killed":
                ending()
                daemon.start().ready()
        streams.append(eventually(lambda p=peer, n=seq: len(p.commands()) == n and p.commands()))
        assert (daemon.metric("dline_live_contents"), daemon.metric("dline_refusals_total")) == (
            50,
            0,
        )
        assert daemon.metric("dline_forgotten_contents_total") >= 200
    assert streams[0] == streams[1]
    assert [command["op"] for command in streams[0]].count("transfer") == 600


@pytest.mark.parametrize(
    "wrong",
    [[{"clock": START + 365 * 86_400}] * 2, [{"content": "c0", "node": 8, "time": START + 3000}]],
)
def test_a_wrong_clock_is_logged_and_leaves_the_stream_as_it_was(stage, mosquitto, wrong):
    daemon = stage.daemon(mosquitto, "--clock", "event").ready()
    peer = stage.peer(mosquitto)
    events = [{"content": f"c{n % 7}", "node": 8, "time": START + n // 10} for n in range(400)]
    peer.send([*events[:10], *wrong, *events[10:]])
    stream = crowds.StreamDigest()
    stream.add(peer.settled_commands())
    assert stream.digest == crowds.replay_digest(stage, events)
    assert "dated too far ahead" in daemon.log
    early = daemon.metric("dline_early_events_total") + daemon.metric("dline_early_clocks_total")
    assert (early, daemon.metric("dline_late_events_total")) == (len(wrong), 0)


def test_a_cache_is_answered_on_its_own_topic_with_its_own_copies(stage, broker):
    daemon = stage.daemon(broker, *LIVE, "--policy", "ttl").ready()
    peer = stage.peer(broker, ["dline/copies/0/3", "dline/replies/0"])
    crowds.send_crowd(peer, daemon, 25_000, 8)
    peer.send({"clock": START + 60})
    peer.position()
    query, rows = {"since": 0}, []
    for part in range(100):
        peer.send({"sync": f"t{part}", "for": 3, **query}, "dline/sync/0")
        (answer,) = eventually(lambda n=part: peer.received("copies")[n:])
        rows += answer["placement"]
        if answer["last"]:
            break
        query = {"cursor": answer["cursor"]}
    assert part > 0
    assert rows == [
        {"content": f"/c/{n}", "stored": [3], "present": [3]} for n in range(2, 25_000, 8)
    ]
    assert [reply for reply in peer.received("replies") if "placement" in reply] == []


def test_a_long_line_gets_a_warning_with_the_remedy(stage, mosquitto):
    config = stage.directory / "line.toml"
    config.write_text("[[node]]\nlength = 8000\n" * 8)
    stage.daemon(mosquitto, "--config", config).logged("divide the lengths by 8000 or more")


def test_on_the_wall_clock_a_time_in_any_form_is_served(stage, mosquitto):
    stage.daemon(mosquitto).ready()
    peer = stage.peer(mosquitto)
    peer.send({"content": "a", "node": 1, "time": "2025-03-14T09:00:00Z"})
    assert peer.settled_commands()[0]["op"] == "transfer"


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_running_out_of_memory_is_one_line_with_the_way_out(stage, mosquitto):
    daemon = stage.daemon(mosquitto, *LIVE, "--policy", "origin").ready()
    peer = stage.peer(mosquitto, ["dline/status/0"])
    # Address space that is mapped but unused would put the failure off, but data is used.
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    limit = int(status.split("VmData:")[1].split()[0]) * 1024 + 30 * 2**20
    resource.prlimit(daemon.process.pid, resource.RLIMIT_DATA, (limit, limit))
    for first in range(0, 40_000, 100):
        peer.send(
            [{"content": f"{n:08000}", "node": 1, "time": START} for n in range(first, first + 100)]
        )
        if daemon.process.poll() is not None:
            break
    assert daemon.wait(30) == 1
    assert daemon.log.splitlines()[-1].endswith("allow the process more, or lower --max-contents")


def test_the_money_equals_replays_and_the_simulated_lines_across_a_restart(stage, mosquitto):
    prices = ("--tick", "1m", "--storage-price", 0.08, "--transfer-price", 0.02)
    rows = [
        f"{START + 9_000 * n},c{n * n % 37},{1 + n % 8},{1000 + (n * n % 37) ** 5}\n"
        for n in range(600)
    ]
    whole, first, second = (stage.directory / f"{name}.csv" for name in ("whole", "a", "b"))
    for path, part in ((whole, rows), (first, rows[:300]), (second, rows[300:])):
        path.write_text("time,content,node,size\n" + "".join(part))
    expected = dline_json("replay", whole, *prices)["money"]
    live = ("--clock", "event", "--state", stage.state, "--shadow", "dline")
    daemon = stage.daemon(mosquitto, *prices, *live)
    billed, simulated = dict.fromkeys(("storage", "transfer"), 0), []
    for part in (first, second):
        daemon.ready()
        line = stage.dline("simulate", part, "--broker", mosquitto.url, "--json")
        simulated.append(line.result()["money"])
        for kind in billed:
            billed[kind] += daemon.metric("dline_money_total", kind=kind)
        if part is first:
            shadow = daemon.metric("dline_sample_money_total", role="shadow")
            assert shadow == pytest.approx(sum(billed.values()))
            assert 0 < daemon.metric("dline_sample_lower_bound_money_total") < shadow
            daemon.kill()
            daemon.start()
    for kind, amount in billed.items():
        assert amount == pytest.approx(expected[kind], rel=1e-9)
        assert sum(money[kind] for money in simulated) == pytest.approx(amount, rel=1e-9)


def test_requests_without_a_size_count_at_the_default_and_are_counted(stage, mosquitto):
    prices = ("--storage-price", 1, "--transfer-price", 0.5, "--size", "2GB", "--policy", "origin")
    daemon = stage.daemon(mosquitto, *prices).ready()
    peer = stage.peer(mosquitto)
    peer.send([{"content": "a", "node": 3}, {"content": "b", "node": 1, "size": 10**9}])
    peer.position()
    assert daemon.metric("dline_money_total") == pytest.approx(0.5 * (2 * 3 + 1))
    assert daemon.metric("dline_origin_bytes_total") == 3 * 10**9
    assert daemon.metric("dline_unsized_requests_total") == 1
    status = json.loads([m for m in peer.messages if "/status/" in m.topic][-1].payload)
    assert (status["prices"], status["size"]) == ({"storage": 1, "transfer": 0.5}, 2 * 10**9)
