"""Brokers that allow only certain client ids, or take them from the login."""

import os

import pytest

from tests.support.cli import dline_json, refusal
from tests.support.scripted import CONNACK, CONNECT, packet
from tests.support.waiting import eventually


@pytest.fixture
def tied(stage):
    broker = stage.mosquitto()
    users = broker.add_users(planner="first", sender="second", peer="third")
    return broker.configure(f"password_file {users}", "use_username_as_clientid true").start()


def test_chosen_ids_get_past_a_broker_that_allows_no_others(stage, scripted):
    def allow_few(kind, body, answer):
        allowed = (b"\0\4edge", b"\0\x08edge-out", b"\0\4feed")
        if refused := kind == CONNECT and not any(name in body for name in allowed):
            answer(packet(CONNACK, b"\0\x85\0"))
        return refused

    broker = scripted(allow_few)
    first = stage.daemon(broker, "--client-id", "edge").ready()
    publish = ("publish", stage.trace(1, 10), "--broker", broker.url)
    assert "give --client-id" in refusal(*publish)
    sent = dline_json(*publish, "--client-id", "feed")["requests"]
    eventually(lambda: first.metric("dline_requests_total") == sent)
    assert dline_json("simulate", *publish[1:], "--client-id", "feed")["violations"] == 0

    second = stage.daemon(broker, "--client-id", "edge")
    assert second.wait() == 1
    assert "another daemon is already serving" in second.log
    assert first.ready().metric("dline_broker_reconnects_total", connection="intake") == 0


def test_ids_that_come_from_the_login_are_named_as_the_cause(stage, tied):
    daemon = stage.daemon(
        tied, "--username", "planner", env=os.environ | {"DLINE_PASSWORD": "first"}
    )
    assert daemon.wait(30) == 1
    assert "use_username_as_clientid" in daemon.log.splitlines()[-1]


def test_a_second_login_mends_that_and_a_check_spares_the_session(stage, tied, monkeypatch):
    monkeypatch.setenv("DLINE_PASSWORD", "first")
    monkeypatch.setenv("DLINE_OUTPUT_PASSWORD", "second")
    logins = ("--username", "planner", "--output-username", "sender")
    daemon, peer = (
        stage.daemon(tied, *logins, "--policy", "origin").ready(),
        stage.peer(tied, login=("peer", "third")),
    )
    assert daemon.stop() == 0
    peer.send({"content": "waiting", "node": 1})
    checks = dline_json("check", "--broker", tied.url, *logins, "--exclusive")["checks"]
    assert {check["result"] for check in checks[1:]} == {"not tried"}
    daemon.start().ready()
    assert [command["content"] for command in peer.settled_commands()] == ["waiting"]
    assert daemon.metric("dline_broker_reconnects_total") == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--client-id", ""), "--client-id is empty"),
        (("--client-id", "a\nb"), "--client-id must be one line"),
        (("--output-password-file", "absent"), "--output-password-file: cannot read"),
        (("--output-cert-file", "c.pem"), "need an mqtts:// broker"),
        (("--alpn", "mqtt"), "need an mqtts:// broker"),
        (("--max-packet-size", "128"), "at least 1024"),
        (("--max-packet-size", "big"), "--max-packet-size: 'big'"),
        (("--mqtt-version", "4"), "--mqtt-version"),
        (("--role", "admin"), "none of planner"),
    ],
)
def test_a_bad_option_is_named(mosquitto, flags, cause):
    assert cause in refusal("check", "--broker", mosquitto.url, *flags)
