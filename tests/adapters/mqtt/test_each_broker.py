"""The whole line, with a kill -9 in the middle, on each broker that can be run here."""

import signal
import time

import pytest

from adapters.mqtt import embedded
from tests.support.cli import dline_json
from tests.support.waiting import eventually


@pytest.fixture(params=["mosquitto", "websocket", "embedded", "rabbitmq"])
def any_broker(request, stage, monkeypatch):
    # NATS loses the order once it resends to a stopped daemon, so it has to wait for the kill.
    monkeypatch.setattr(embedded, "RESEND_MS", 12 * embedded.RESEND_MS)
    if request.param == "websocket":
        return stage.mosquitto().with_websocket().start()
    return (
        stage.embedded() if request.param == "embedded" else request.getfixturevalue(request.param)
    )


def test_the_line_gives_the_commands_of_a_replay_through_kill_9(stage, any_broker, request):
    broker, settings = any_broker, ("--nodes", 12, "--tick", "500ms")
    trace = stage.trace(seconds=10, rate=40, nodes=12)
    daemon = stage.daemon(broker, "--clock", "event", "--state", stage.state, *settings).ready()
    peer = stage.peer(broker)
    line = stage.dline("simulate", trace, "--broker", broker.url, "--speed", 6, "--json")
    eventually(lambda: peer.received("commands")[3:] or line.process.poll() is not None)
    assert line.process.poll() is None, line.log
    # Stopped first, it is sure to die holding messages that it has not acknowledged.
    daemon.process.send_signal(signal.SIGSTOP)
    witness = stage.peer(broker, ["dline/requests/0"])
    eventually(lambda: witness.messages or line.process.poll() is not None, 90)
    daemon.kill()
    time.sleep(1.1 * embedded.RESEND_MS / 1000 if "embedded" in request.node.name else 0)
    daemon.start()
    verdict, (expected, commands) = line.result(), stage.replay(trace, *settings)
    assert (verdict["violations"], verdict["resyncs"], verdict["cost"]) == (0, 0, expected["cost"])
    assert peer.settled_commands() == commands


def test_publish_finds_the_daemon_on_rabbitmq_and_the_check_passes(stage, rabbitmq):
    options = ("--prefix", "found", "--broker", rabbitmq.url)
    daemon = stage.server("run", *options, "--partition", "1/2").ready()
    publisher = stage.dline("publish", stage.trace(1, 50), *options, "--json")
    assert publisher.result()["requests"]
    assert "no daemon is online" not in publisher.log
    eventually(lambda: daemon.metric("dline_requests_total"))
    assert dline_json("check", *options, "--queue-depth", 1500)["ok"]
