"""A daemon at its limits: huge steps, too many contents, long lines and no memory."""

import resource
import sys
from pathlib import Path

import pytest

from adapters.mqtt.outbox import MAX_OUTBOX_BYTES
from tests.support import crowds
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
