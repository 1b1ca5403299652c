"""The commands that talk to a running daemon: purge, where, status and publish."""

import json
import re
import signal

from tests.support.cli import dline, dline_json, refusal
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


def test_publishing_at_full_speed_to_the_wall_clock_gets_a_warning(stage, mosquitto):
    trace = stage.trace(seconds=3600, rate=0.1)
    for clock, prefix in (("wall", "a"), ("event", "b")):
        stage.daemon(mosquitto, "--clock", clock, "--prefix", prefix).ready()
        publish = stage.dline("publish", trace, "--broker", mosquitto.url, "--prefix", prefix)
        assert publish.wait() == 0
        assert ("its bill will mean nothing" in publish.log) == (clock == "wall")
