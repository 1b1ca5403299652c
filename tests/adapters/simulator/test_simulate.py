"""`dline simulate` as a process."""

import json
import signal
from functools import partial

import pytest

from tests.support.cli import refusal
from tests.support.waiting import eventually


def test_with_no_planner_every_request_is_a_violation(stage):
    url = stage.embedded().url
    line = stage.dline("simulate", "--broker", url, "--duration", "300ms", "--wait", "1s", "--json")
    assert line.wait() == 1
    verdict = json.loads((line.directory / "out").read_text())
    assert verdict["violations"] == verdict["requests"] > 0


def test_it_joins_late_survives_a_new_epoch_and_catches_a_forged_command(stage, broker):
    options = ("--tick", "50ms", "--hop-cost", 20)
    daemon = stage.daemon(broker, *options).ready()
    peer = stage.peer(broker)
    peer.send([{"content": f"video-{rank}", "node": 8} for rank in range(1, 2500)])
    peer.position()
    line = stage.server(
        "simulate", "--broker", broker.url, "--duration", 0, "--wait", "60s"
    ).ready()
    eventually(lambda: line.metric("dline_simulator_cost_total", kind="transfer"))

    daemon.kill()
    daemon.start().ready()
    eventually(lambda: line.metric("dline_simulator_resyncs_total"))
    billed = line.metric("dline_simulator_cost_total", kind="transfer")
    eventually(lambda: line.metric("dline_simulator_cost_total", kind="transfer") > billed + 1000)
    assert line.metric("dline_simulator_violations_total") == 0

    peer.send(b"{}", "dline/commands/0")
    eventually(lambda: line.metric("dline_simulator_violations_total", kind="malformed_message"))
    line.process.send_signal(signal.SIGTERM)
    assert line.wait() == 1


def test_a_line_that_differs_from_the_daemons_is_refused(stage):
    broker = stage.embedded()
    stage.daemon(broker, "--nodes", 5, "--tick", "2m").ready()
    assert "has --nodes 5" in refusal("simulate", "--broker", broker.url, "--nodes", 6)
    assert "has --tick '2m'" in refusal("simulate", "--broker", broker.url, "--tick", "3s")


def test_sparse_traffic_can_run_far_ahead_of_the_wall_clock(stage):
    broker = stage.embedded()
    prices = ("--tick", "1m", "--storage-price", 0.08, "--transfer-price", 0.02)
    daemon = stage.daemon(broker, "--clock", "event", *prices).ready()
    traffic = ("--workload", "zipf", "--rate", 0.001, "--duration", "30d", "--speed", "max")
    verdict = stage.dline("simulate", "--broker", broker.url, *traffic, "--json").result()
    assert verdict["cost"]["storage"] > 0
    assert daemon.metric("dline_early_events_total") == 0
    assert verdict["made_up_sizes"]
    assert verdict["money"]["total"] == pytest.approx(daemon.metric("dline_money_total"))
    assert verdict["origin_bytes"] == daemon.metric("dline_origin_bytes_total")


def test_a_daemon_that_comes_too_late_is_not_judged_by_a_guessed_line(stage):
    broker = stage.embedded()
    # A process may take longer to start than the line waits, so only its status comes late.
    daemon = stage.daemon(broker, "--hop-cost", 5).ready()
    status = eventually(partial(stage.peer(broker).received, "status"))[-1]
    assert daemon.stop() == 0
    peer = stage.peer(broker, ["dline/requests/0"])
    line = stage.dline("simulate", "--broker", broker.url, "--duration", 0, "--wait", "2s")
    eventually(lambda: peer.messages)
    peer.send(status, "dline/status/0", retain=True)
    assert line.wait() == 1
    assert "no daemon is online" in line.log
    assert "give a longer --wait" in line.log
