"""A change of the line, the policy or the prices, under a running or a stopped daemon."""

import json
import signal
from itertools import accumulate
from random import Random

import pytest

from adapters.config.setup import Setup
from adapters.daemon.measuring.shadows import Shadows
from adapters.daemon.settings import Settings
from planner import Line
from tests.support.faults import kill_or_stop
from tests.support.saved_states import Offline
from tests.support.waiting import eventually


def test_the_bound_allows_for_the_copies_that_a_restart_or_a_change_finds():
    setup = Setup(Line.uniform(4, 1000), 1_000_000, "ttl")
    daemon = Offline(settings := Settings(setup, event_clock=True, bound=True))
    daemon.step([{"content": "held", "node": 4, "time": 0}, {"clock": 1}])
    shadows = Shadows(settings, setup, daemon.core.engine)
    for hop_cost, new_content, bound in ((1000, "a", 4000), (1001, "b", 8004)):
        changed = Setup(Line.uniform(4, hop_cost), 1_000_000, "ttl")
        daemon.core.reconfigure(changed)
        daemon.step()
        list(shadows.follow(daemon.steps[-1], [changed]))
        daemon.step(
            [{"content": content, "node": 4, "time": 1} for content in ("held", new_content)]
        )
        list(shadows.follow(daemon.steps[-1], []))
        assert shadows.bound == bound


def test_sighup_changes_the_line_under_a_simulated_one_whose_bill_stays_right(stage, mosquitto):
    config = stage.directory / "line.toml"
    config.write_text('tick = "100ms"\nnodes = 8\nhop_cost = 5\nshadow = ["ttl"]\n')
    options = ("--config", config, "--clock", "event", "--state", stage.state)
    daemon, peer = stage.daemon(mosquitto, *options).ready(), stage.peer(mosquitto)
    line = stage.dline(
        "simulate", "--broker", mosquitto.url, "--duration", 0, "--wait", "60s", "--json"
    )

    def hang_up(text, logged):
        served = daemon.metric("dline_requests_total")
        eventually(lambda: daemon.metric("dline_requests_total") > served + 30)
        config.write_text(text)
        daemon.process.send_signal(signal.SIGHUP)
        daemon.logged(logged)

    hang_up("", "the config file is empty")
    hang_up("nodes = [", "SIGHUP changes nothing: " + str(config))
    hang_up('tick = "1s"', "cannot be carried over to another tick")
    hang_up('tick = "100ms"\nnodes = 9\nhop_cost = 7\npolicy = "adaptive"', "adaptive on 9 nodes")
    hang_up('tick = "100ms"\nnodes = 6\nhop_cost = 2\npolicy = "lce"', "lce on 6 nodes")
    served = daemon.metric("dline_requests_total")
    eventually(lambda: daemon.metric("dline_requests_total") > served + 30)
    line.process.send_signal(signal.SIGINT)
    verdict = line.result()
    assert (verdict["resyncs"], verdict["cost"]["total"]) == (0, daemon.metric("dline_cost_total"))
    assert 0 < daemon.metric("dline_sample_lower_bound_total") < verdict["cost"]["total"]
    assert "those take a restart" in daemon.log
    assert daemon.metric("dline_reconfigurations_total", outcome="refused") == 3
    assert [peer.received("status")[-1][key] for key in ("nodes", "policy")] == [6, "lce"]
    commands = peer.settled_commands()
    daemon.kill()
    daemon.start().ready()
    assert (peer.settled_commands(), peer.position()["revision"]) == (commands, 2)


@pytest.mark.parametrize("ending", ["SIGTERM", "SIGKILL"])
def test_reconfigure_goes_on_with_the_epoch_and_the_copies(stage, mosquitto, ending):
    options = ("--clock", "event", "--state", stage.state, "--hop-cost", 100)
    daemon, peer = (
        stage.daemon(mosquitto, *options, "--policy", "ttl").ready(),
        stage.peer(mosquitto),
    )
    peer.send([{"content": "a", "node": 8, "time": 0}, {"clock": 1}])
    peer.position()
    kill_or_stop(daemon, ending)
    refused = stage.daemon(mosquitto, *options, "--nodes", 9)
    assert refused.wait() == 1
    assert "give --reconfigure" in refused.log
    stage.daemon(mosquitto, *options, "--nodes", 9, "--policy", "adaptive", "--reconfigure").ready()
    peer.send({"content": "a", "node": 9, "time": 5})
    assert [(c["op"], c.get("from")) for c in peer.settled_commands()] == [
        ("transfer", 0),
        ("store", None),
        ("transfer", 8),
    ]


def test_a_crash_at_any_point_of_a_change_leaves_one_line_whole(tmp_path):
    old, new = (Setup(Line.uniform(n, 50), 1_000_000, p) for n, p in ((8, "lce"), (5, "adaptive")))

    def opened(setup, name):
        return Offline(Settings(setup, event_clock=True, state=tmp_path / str(name)))

    with opened(old, "running") as daemon:
        daemon.step(
            [*({"content": str(n), "node": 8, "time": 0} for n in range(500)), {"clock": 1}]
        )
        seq = daemon.core.stream.seq
        daemon.core.reconfigure(new)
        daemon.crash_copy(tmp_path / "before")
        commands, crashes = [], 0
        while not crashes or daemon.is_busy:
            commands += daemon.step(confirmed_seq=seq, slices=1)
            daemon.crash_copy(tmp_path / str(crashes))
            crashes += 1
    assert (crashes > 3, len(commands)) == (True, 500 * 3)
    with opened(old, "before") as again:
        assert {stored for _, stored, _ in again.core.engine.placement()} == {0b111111110}
    for crash in range(crashes):
        with opened(new, crash) as again:
            again.step()
            messages = [json.loads(m.payload) for m in again.resent + again.messages]
            assert [command for message in messages for command in message["commands"]] == commands
            assert [message.get("revision") for message in messages][-2:] == [None, 1]
            assert {stored for _, stored, _ in again.core.engine.placement()} == {0b111110}


def test_after_a_change_the_origin_sees_at_most_a_third_of_a_cold_start():
    random, weights = Random(0), list(accumulate(1 / rank for rank in range(1, 201)))

    def origin_fetches(daemons, ticks, nodes):
        fetches = [0] * len(daemons)
        for tick in ticks:
            contents = random.choices(range(200), cum_weights=weights, k=50)
            events = [
                {"content": str(c), "node": random.randint(1, nodes), "time": tick}
                for c in contents
            ]
            for index, daemon in enumerate(daemons):
                fetches[index] += [command.get("from") for command in daemon.step(events)].count(0)
        return fetches

    new = Setup(Line.uniform(9, 60), 1_000_000, "adaptive")
    warm = Offline(Settings(Setup(Line.uniform(8, 60), 1_000_000), event_clock=True))
    origin_fetches([warm], range(330), 8)
    warm.core.reconfigure(new)
    changed, cold = origin_fetches(
        [warm, Offline(Settings(new, event_clock=True))], range(330, 350), 9
    )
    print(f"fetches from the origin: {changed} after the change, {cold} from cold")
    assert 0 < changed <= cold / 3
