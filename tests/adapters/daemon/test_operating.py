"""Purging, changing and looking inside a running line."""

import json
import re
import signal
import subprocess
import sys
from itertools import accumulate
from random import Random

import pytest

from adapters.config.setup import Setup
from adapters.daemon.measuring.shadows import Shadows
from adapters.daemon.settings import Settings
from planner import Line
from tests.support.cli import dline, dline_json, refusal
from tests.support.faults import kill_or_stop
from tests.support.saved_states import Offline
from tests.support.shared import ROOT
from tests.support.waiting import eventually

SLOW = ("--tick", "36500d")


def test_purges_reach_their_partitions_and_where_shows_the_copies_go(stage, broker):
    for number in range(2):
        stage.daemon(broker, *SLOW, "--partition", f"{number}/2").ready()
    peer, url = stage.peer(broker), ("--broker", broker.url)
    peer.send({"content": "a", "node": 3, "size": 2000}, "dline/requests/1")
    found = eventually(lambda: (found := dline_json("where", "a", *url))["live"] and found)
    assert (found["partition"], found["present"], found["size"]) == (1, [1, 2, 3], 2000)
    assert "1, 2, 3" in dline("where", "a", *url).out

    listed = stage.directory / "list.txt"
    listed.write_text("d\r\n\r\n é \r\na\r\n", encoding="utf-16")
    assert dline_json("purge", "a", "--file", listed, *url) == {"purges": 3}

    def purges():
        batches = [(m.topic, json.loads(m.payload)) for m in list(peer.messages)]
        commands = [(t, c) for t, batch in batches for c in batch.get("commands", ())]
        return {(topic[-1], c["content"]) for topic, c in commands if c["op"] == "purge"}

    eventually(lambda: purges() == {("1", "a"), ("0", "d"), ("0", "é")})
    assert dline_json("where", "a", *url)["present"] == []


def test_where_finds_a_url_under_the_id_that_an_agent_gives_it(stage, mosquitto):
    stage.daemon(mosquitto, *SLOW).ready()
    peer = stage.peer(mosquitto)
    peer.send({"content": "example.com/a", "node": 1})
    peer.position()
    found = dline_json("where", "https://Example.com:443/a", "--broker", mosquitto.url)
    assert (found["content"], found["present"]) == ("example.com/a", [1])


def test_a_purge_that_cannot_arrive_is_refused(stage, mosquitto):
    url = ("--broker", mosquitto.url)
    assert "would keep no purge" in refusal("purge", "a", *url)
    assert "nothing to purge" in refusal("purge", *url)
    assert "argument 2: the content" in refusal("purge", "a", "b" * 9000, *url)
    (stage.directory / "list").write_bytes(b"a\n\xe9\n")
    assert "line 2 is not UTF-8" in refusal("purge", "--file", stage.directory / "list", *url)


def test_status_shows_each_partition(stage, mosquitto):
    options = ("--nodes", 5, "--policy", "ttl", "--hop-cost", 9)
    daemons = [stage.daemon(mosquitto, *options, "--partition", f"{i}/3").ready() for i in range(2)]
    daemons[1].stop()
    result = dline("status", "--broker", mosquitto.url, "--json")
    first, *others = json.loads(result.out)["partitions"]
    assert [(row["state"], row["online"]) for row in others] == [
        ("offline", False),
        ("unknown", False),
    ]
    assert [first[key] for key in ("nodes", "policy", "hop_cost", "clock")] == [5, "ttl", 9, "wall"]
    assert (result.status, first["lag_seconds"] > 0, first["tick_began"]) == (
        1,
        True,
        first["tick"],
    )
    table = dline("status", "--broker", mosquitto.url).out
    assert re.search(r"^0 +online +ttl +wall +5 +1s +9 .* UTC +\d+\.\d+ s$", table, re.MULTILINE)


def test_status_fails_for_a_daemon_that_is_online_but_does_not_answer(stage, mosquitto):
    daemon, command = stage.daemon(mosquitto).ready(), ("status", "--broker", mosquitto.url)
    assert dline(*command, "--wait", "30s").status == 0
    daemon.process.send_signal(signal.SIGSTOP)
    result = dline(*command, "--wait", "1s")
    assert (result.status, "no answer" in result.out) == (1, True)


def test_without_a_state_a_stop_plans_the_events_that_wait(stage, mosquitto):
    daemon, peer = (
        stage.daemon(mosquitto, "--clock", "event", "--policy", "origin").ready(),
        stage.peer(mosquitto),
    )
    peer.send([{"content": "a", "node": 1, "time": 10**9 + 120 * n} for n in range(100)])
    eventually(peer.commands)
    assert daemon.stop() == 0
    assert eventually(lambda: len(peer.commands()) == 100)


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


@pytest.mark.parametrize("policy", ["dline", "adaptive"])
def test_kills_among_purges_leave_replays_stream(stage, mosquitto, policy):
    random, trace = Random(0), stage.directory / "churn.csv"
    rows = [row.split(",") for row in stage.trace(40, 60).read_text().splitlines()[1:]]
    lines = (f"{','.join(row)},{'PURGE' if random.random() < 0.05 else 'GET'}\n" for row in rows)
    trace.write_text("time,content,node,method\n" + "".join(lines))
    options = ("--policy", policy, "--hop-cost", 5)
    daemon = stage.daemon(mosquitto, *options, "--clock", "event", "--state", stage.state).ready()
    peer = stage.peer(mosquitto)
    playing = ("--purges", "--speed", 8, "--wait", "60s", "--json")
    line = stage.dline("simulate", trace, "--broker", mosquitto.url, *playing)
    for _ in range(2):
        eventually(
            lambda: daemon.metric("dline_commands_total", op="purge") or line.process.poll() == 0
        )
        daemon.kill()
        daemon.start().ready()
    verdict = line.result()
    expected, commands = stage.replay(trace, "--purges", *options)
    assert peer.settled_commands() == commands
    assert (verdict["cost"], verdict["resyncs"], verdict["unaudited"]) == (expected["cost"], 0, 0)
    assert sum(command["op"] == "purge" for command in commands) > 50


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


def test_the_consumer_in_the_docs_follows_catches_up_and_drops_what_was_purged(stage, mosquitto):
    program = re.search(r"```python\n(.*?)```", (ROOT / "docs/protocol.md").read_text(), re.DOTALL)[
        1
    ]
    options = ("--clock", "event", "--policy", "ttl", "--ttl", "1h", "--state", stage.state)
    stage.daemon(mosquitto, *options).ready()
    peer, output = stage.peer(mosquitto), stage.directory / "consumer"

    def ask(time, *contents, node=2):
        peer.send(
            [*({"content": c, "node": node, "time": time} for c in contents), {"clock": time + 1}]
        )
        peer.position()

    def printed(*lines):
        return eventually(lambda: output.read_text().splitlines() == list(lines))

    ask(0, "a")
    ask(1, *map(str, range(9_999)), node=1)
    ask(2, "b", "c")
    proxy = stage.proxy(mosquitto)
    command = [sys.executable, "-c", program, "127.0.0.1", proxy.url.rpartition(":")[2], "2"]
    with output.open("w") as file, subprocess.Popen(command, stdout=file) as consumer:
        try:
            caught_up = 'keep "a"', 'keep "b"', 'keep "c"'
            assert printed(*caught_up)
            peer.send({"purge": "c"})
            assert printed(*caught_up, 'drop "c"')

            proxy.stall()
            peer.send({"purge": "a"})
            ask(3, "a")
            connections = mosquitto.directory / "log"
            before = connections.read_text().count("New client connected")
            proxy.cut()
            eventually(lambda: connections.read_text().count("New client connected") > before)
            eventually(
                lambda: ask(4) or peer.send({"purge": "x"}) or "a" in output.read_text()[-4:]
            )
            assert printed(*caught_up, 'drop "c"', 'drop "a"', 'keep "a"')
        finally:
            consumer.kill()


def test_publishing_at_full_speed_to_the_wall_clock_gets_a_warning(stage, mosquitto):
    trace = stage.trace(seconds=3600, rate=0.1)
    for clock, prefix in (("wall", "a"), ("event", "b")):
        stage.daemon(mosquitto, "--clock", clock, "--prefix", prefix).ready()
        publish = stage.dline("publish", trace, "--broker", mosquitto.url, "--prefix", prefix)
        assert publish.wait() == 0
        assert ("its bill will mean nothing" in publish.log) == (clock == "wall")
