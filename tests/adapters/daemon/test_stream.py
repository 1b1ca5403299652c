"""The stream of commands through stops, kills and purges, and as a consumer follows it."""

import re
import subprocess
import sys
from random import Random

import pytest

from tests.support.shared import ROOT
from tests.support.waiting import eventually


def test_without_a_state_a_stop_plans_the_events_that_wait(stage, mosquitto):
    daemon, peer = (
        stage.daemon(mosquitto, "--clock", "event", "--policy", "origin").ready(),
        stage.peer(mosquitto),
    )
    peer.send([{"content": "a", "node": 1, "time": 10**9 + 120 * n} for n in range(100)])
    eventually(peer.commands)
    assert daemon.stop() == 0
    assert eventually(lambda: len(peer.commands()) == 100)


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
