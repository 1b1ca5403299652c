"""Crashes, outages and overload, against real Mosquitto."""

import asyncio
import os
import resource
import signal
import subprocess
import sys
from contextlib import closing

import pytest

from adapters.config.setup import Setup
from adapters.daemon import daemon as daemon_module
from adapters.daemon import service
from adapters.daemon.broker.inbox import MAX_INBOX_BYTES
from adapters.daemon.settings import Settings
from adapters.metrics.server import serve_metrics
from adapters.mqtt.broker import parse_url
from adapters.mqtt.outbox import MAX_OUTBOX_BYTES
from adapters.runtime.tasks import together
from planner import Line
from tests.support import faults
from tests.support.brokers import program
from tests.support.processes import fetch
from tests.support.shared import ROOT
from tests.support.waiting import eventually


@pytest.mark.parametrize("policy", ["dline", "adaptive", "dline-plus"])
def test_kill_9_leaves_the_stream_unchanged(stage, policy):
    assert faults.run_under_faults(stage, faults.kill_daemon, 4, "--policy", policy, rate=600)


def test_on_the_wall_clock_every_request_is_served_through_kill_9(stage):
    assert faults.run_under_faults(stage, faults.kill_daemon, 4, clock="wall", rate=600)


@pytest.mark.parametrize(
    ("fault", "times"),
    [(faults.restart_broker, 3), (faults.cut_connections, 5), (faults.stall_connections, 1)],
)
def test_outages_leave_the_stream_unchanged(stage, fault, times):
    assert faults.run_under_faults(stage, fault, times, rate=600)


def test_ids_are_remembered_across_a_restart(stage, mosquitto):
    daemon = stage.daemon(mosquitto, "--state", stage.state, "--policy", "origin").ready()
    peer = stage.peer(mosquitto)
    peer.send({"content": "a", "node": 1, "id": "once"})
    peer.position()
    daemon.kill()
    peer.send({"content": "b", "node": 1, "id": "once"})
    daemon.start().ready()
    assert [command["content"] for command in peer.settled_commands()] == ["a"]
    assert daemon.metric("dline_repeated_events_total") >= 1


def test_sigterm_under_load_drains_so_that_even_events_without_ids_come_once(stage, mosquitto):
    options = ("--state", stage.state, "--clock", "event", "--policy", "origin")
    daemon = stage.daemon(mosquitto, *options).ready()
    peer = stage.peer(mosquitto)
    for second in range(600):
        peer.send({"content": "a", "node": 1, "time": second})
        peer.send({"clock": second + 1})
        if second == 300:
            daemon.process.send_signal(signal.SIGTERM)
    assert daemon.wait() == 0
    daemon.start().ready()
    assert [command["tick"] for command in peer.settled_commands()] == list(range(600))
    assert daemon.metric("dline_late_events_total") == 0


def test_it_waits_for_a_broker_that_is_not_up_yet(stage):
    broker = stage.mosquitto()
    daemon = stage.daemon(broker)
    daemon.logged("Connection refused")
    assert daemon.get("/readyz") == (503, "not connected to the broker\n")
    assert daemon.get("/healthz")[0] == 200
    broker.start()
    daemon.ready()
    broker.stop()
    eventually(lambda: daemon.metric("dline_broker_connected") == 0)
    assert daemon.stop() == 0


def test_a_lost_session_is_reported(stage):
    broker = stage.mosquitto().configure(persistence=False).start()
    daemon = stage.daemon(broker).ready()
    broker.restart()
    daemon.logged("session lost")
    assert daemon.metric("dline_sessions_lost_total") == 1


def test_a_second_daemon_leaves_without_touching_the_first(stage, broker):
    first = stage.daemon(broker).ready()
    second = stage.daemon(broker)
    assert second.wait() == 1
    assert "another daemon is already serving" in second.log
    assert first.metric("dline_broker_reconnects_total") == 0
    peer = stage.peer(broker)
    assert eventually(peer.status) == "online"


def test_a_fight_over_the_client_id_is_reported(stage, mosquitto):
    daemon = stage.daemon(mosquitto).ready()
    stage.peer(mosquitto, client_id="dline-planner-0")
    daemon.logged("another client keeps connecting with the client id dline-planner-0")


def test_denied_commands_are_held_and_hold_back_the_intake_until_allowed(stage):
    broker = stage.mosquitto()
    acl = broker.directory / "acl"
    open_topics = "".join(f"topic dline/{kind}/#\n" for kind in ("requests", "status", "replies"))
    acl.write_text(f"{open_topics}topic read dline/commands/#\n")
    broker.configure(f"acl_file {acl}").start()
    daemon = stage.daemon(broker, "--policy", "origin", "--keepalive", "1s").ready()
    peer = stage.peer(broker)
    names = [f"{n:08000}" for n in range(4_000)]
    for start in range(0, len(names), 50):
        peer.send([{"content": name, "node": 1} for name in names[start : start + 50]])
    daemon.logged("denied a publish to dline/commands/0")
    eventually(lambda: daemon.metric("dline_backlog_bytes", queue="output") >= MAX_OUTBOX_BYTES)
    eventually(lambda: daemon.metric("dline_intake_paused") == 1)
    assert daemon.get("/readyz") == (503, "the broker denies the commands\n")
    assert daemon.metric("dline_backlog_bytes", queue="intake") < MAX_INBOX_BYTES + 2**20
    assert daemon.metric("dline_requests_total") < len(names)
    eventually(lambda: daemon.metric("dline_backlog_age_seconds") > 2.5)
    assert daemon.metric("dline_broker_reconnects_total", connection="intake") == 0

    acl.write_text("topic dline/#\n")
    broker.process.send_signal(signal.SIGHUP)
    assert [command["content"] for command in peer.settled_commands()] == names
    daemon.ready()


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
@pytest.mark.parametrize("then", ["mended", "killed"])
def test_on_a_full_disk_nothing_is_acknowledged_or_published(stage, mosquitto, then):
    daemon = stage.daemon(mosquitto, "--state", stage.state, "--policy", "origin").ready()
    peer = stage.peer(mosquitto)
    limit = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (64 * 1024, limit[1]))
    names = [f"{n:08000}" for n in range(20)]
    peer.send([{"content": name, "node": 1} for name in names])
    daemon.logged("nothing is acknowledged")
    assert "cannot write the state" in daemon.get("/readyz")[1]
    assert peer.commands() == []

    if then == "mended":
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, limit)
    else:
        daemon.kill()
        daemon.start()
    assert [command["content"] for command in peer.settled_commands()] == names
    daemon.ready()


def test_it_is_ready_while_it_works_off_a_backlog(stage, mosquitto):
    daemon = stage.daemon(mosquitto, "--policy", "origin").ready()
    assert daemon.stop() == 0
    witness = stage.peer(mosquitto)
    for batch in range(120):
        witness.send([{"content": f"{batch}-{n:0500}", "node": 1} for n in range(1000)])
    daemon.start()
    witness.position()
    topics = [message.topic for message in witness.messages]
    online = max(n for n, topic in enumerate(topics) if topic == "dline/status/0")
    # The status takes a few turns of the event loop, each of which may plan a full inbox.
    assert topics[:online].count("dline/commands/0") < topics.count("dline/commands/0") / 2


def test_sigterm_with_more_work_than_time_leaves_the_rest_with_the_broker(stage):
    """The broker takes no command at first, so the daemon cannot get through its inbox."""
    broker = stage.mosquitto()
    acl = broker.directory / "acl"
    acl.write_text("topic dline/requests/#\ntopic dline/status/#\ntopic read dline/#\n")
    broker.configure(f"acl_file {acl}").start()
    daemon = stage.daemon(broker, "--policy", "origin", "--state", stage.state).ready()
    peer = stage.peer(broker)
    names = [f"{n:08000}" for n in range(4_000)]
    for start in range(0, len(names), 50):
        peer.send([{"content": name, "node": 1} for name in names[start : start + 50]])
    eventually(lambda: daemon.metric("dline_backlog_bytes", queue="output") >= MAX_OUTBOX_BYTES)
    eventually(lambda: daemon.metric("dline_intake_paused") == 1)
    served = daemon.metric("dline_requests_total")
    assert daemon.stop() == 0
    eventually(lambda: peer.status() == "offline")

    acl.write_text("topic dline/#\n")
    broker.restart()
    daemon.start()
    eventually(lambda: len(peer.received("commands")) and daemon.get("/readyz")[0] == 200)
    assert [command["content"] for command in peer.settled_commands()] == names
    assert daemon.metric("dline_requests_total") == len(names) - served > 0


@pytest.mark.skipif(sys.platform != "linux", reason="needs LD_PRELOAD")
def test_nothing_is_published_until_the_disk_has_confirmed_a_sync(stage, mosquitto):
    library, switch = stage.directory / "failing_sync.so", stage.directory / "switch"
    source = ROOT / "tests/support/failing_sync.c"
    subprocess.run([program("cc"), "-shared", "-fPIC", "-o", library, source], check=True)
    variables = {**os.environ, "LD_PRELOAD": str(library), "SYNCS_FAIL_WHILE": str(switch)}
    options = ("--state", stage.state, "--policy", "origin")
    daemon, peer = stage.daemon(mosquitto, *options, env=variables).ready(), stage.peer(mosquitto)
    peer.send({"content": "a", "node": 1})
    assert len(peer.settled_commands()) == 1
    switch.touch()
    peer.send({"content": "b", "node": 1})
    eventually(lambda: "nothing is acknowledged" in daemon.log or peer.commands()[1:])
    assert len(peer.commands()) == 1
    switch.unlink()
    assert len(peer.settled_commands()) == 2


def test_healthz_answers_503_while_the_event_loop_is_stuck(mosquitto, monkeypatch):
    monkeypatch.setattr(daemon_module, "STUCK_SECONDS", 1.5)

    async def answers():
        stop, settings = asyncio.Event(), Settings(Setup(Line.uniform(2), 1_000_000))
        with closing(daemon_module.Daemon(settings, parse_url(mosquitto.url))) as daemon:
            endpoints = service.endpoints_of(lambda: daemon)
            with serve_metrics("127.0.0.1:0", endpoints) as metrics_url:
                url = metrics_url.replace("/metrics", "/healthz")
                async with together(daemon.run(stop)):
                    await daemon.connections.intake.up.wait()
                    stuck = eventually(lambda: (answer := fetch(url))[0] != 200 and answer, 10)
                    await asyncio.to_thread(eventually, lambda: fetch(url) == (200, "ok\n"))
                    stop.set()
        return stuck

    assert asyncio.run(answers()) == (503, "the event loop has not run for 1.5 s\n")


def test_the_endpoints_answer_while_the_state_is_being_recovered(stage, mosquitto):
    """Recovery waits here for as long as nobody writes to the pipe that it takes for a file."""
    stage.state.mkdir()
    os.mkfifo(pipe := stage.state / "last-step")
    daemon = stage.daemon(mosquitto, "--state", stage.state)
    eventually(lambda: daemon.get("/readyz") == (503, "recovering the state\n"))
    assert (daemon.get("/healthz")[0], daemon.metric("dline_ready")) == (200, 0)
    with pipe.open("w"):
        pipe.unlink()
    daemon.ready()


def test_the_status_goes_offline_though_commands_are_left_unconfirmed(stage):
    broker = stage.mosquitto()
    (broker.directory / "acl").write_text("topic dline/requests/#\ntopic dline/status/#\n")
    broker.configure(f"acl_file {broker.directory}/acl").start()
    daemon, peer = stage.daemon(broker).ready(), stage.peer(broker)
    peer.send({"content": "a", "node": 1})
    daemon.logged("denied a publish")
    assert daemon.stop() == 1
    assert "1 commands were not confirmed" in daemon.log
    eventually(lambda: peer.status() == "offline")


def test_its_own_broker_is_not_blamed_for_a_lost_session(stage):
    daemon = stage.server("run", "--state", stage.state).ready()
    assert daemon.stop() == 0
    assert daemon.start().ready().metric("dline_sessions_lost_total") == 0
