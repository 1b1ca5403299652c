"""`dline check`, on brokers with known faults. tests/deploy tries it on the shipped ones."""

import json
import socket

import pytest

from tests.support.cli import dline
from tests.support.scripted import CONNECT, announcing, packet, read_packet, text
from tests.support.waiting import eventually

QUICK = ("--queue-depth", 50, "--wait", "2s")
HEARD_BY_CACHES = ("commands", "replies", "copies", "status", "agents")


def check(broker, *flags):
    """The findings by name. The exit status has to agree with them."""
    result = dline("check", "--broker", broker.url, *QUICK, *flags, "--json")
    report = json.loads(result.out)
    found = {finding["name"]: finding for finding in report["checks"]}
    assert result.status == (not report["ok"]) == bool(named(found, "failed"))
    assert all(f["remedy"] for f in found.values() if f["result"] in ("failed", "warning"))
    return found


def named(found, result):
    return [name for name, finding in found.items() if finding["result"] == result]


def test_it_finds_the_short_queue_of_a_default_mosquitto(stage):
    broker = stage.mosquitto()
    broker.write_config(f"listener {broker.port} 127.0.0.1\nallow_anonymous true")
    result = dline("check", "--broker", broker.start().url)
    [failure] = [row for row in result.out.splitlines() if " failed " in row]
    assert result.status == 1
    assert failure.startswith("queue")
    assert "1,000 of 5,000" in failure
    assert "max_queued_messages" in failure


@pytest.mark.parametrize(
    ("setting", "name", "result", "words"),
    [
        ("max_qos 0", "qos 1", "failed", "QoS 0"),
        ("retain_available false", "retained", "warning", "repeats its status"),
        ("message_size_limit 100000", "packet size", "failed", "--max-packet-size 65536"),
        ("max_packet_size 8192", "packet size", "warning", "8,192 bytes pass"),
        ("allow_anonymous false", "login", "failed", "user name and password"),
    ],
)
def test_it_names_the_one_thing_that_is_wrong(stage, setting, name, result, words):
    found = check(stage.mosquitto().configure(setting).start())
    assert named(found, "failed") + named(found, "warning") == named(found, result) == [name]
    assert words in f"{found[name]['detail']} {found[name]['remedy']}"


def test_it_finds_a_session_that_keeps_nothing_or_not_for_long(stage, mosquitto, scripted):
    def start_clean(kind, body, answer):
        if kind == CONNECT:  # Another client with the same id and a clean start ends the session.
            client_id = body[-len("dline-check-01234567") :].decode(errors="replace")
            if client_id.startswith("dline-check-"):
                with socket.create_connection(("127.0.0.1", mosquitto.port)) as sock:
                    sock.sendall(packet(CONNECT, text("MQTT") + b"\4\2\0\0" + text(client_id)))
                    read_packet(sock)

    found = check(scripted(start_clean))
    assert (found["session"]["result"], found["queue"]["result"]) == ("failed", "not tried")
    found = check(scripted(edit=announcing(b"\x11" + (3600).to_bytes(4))))
    assert named(found, "warning") == ["session"]


def test_a_missing_right_fails_and_a_closed_scratch_topic_is_not_tried(stage):
    acl = stage.directory / "acl"
    acl.write_text("topic dline/status/+\ntopic dline/replies/+\ntopic dline/requests/0\n")
    broker = stage.mosquitto().configure(f"acl_file {acl}").start()
    found = check(broker)
    assert "may not write dline/commands/+, dline/copies/+/+ (" in found["acl"]["detail"]
    assert {"qos 1", "retained", "packet size", "session", "queue"} < {*named(found, "not tried")}
    assert "dline/check/#" in found["qos 1"]["remedy"]
    assert check(broker, "--role", "producer")["acl"]["result"] == "ok"


def test_it_finds_ids_that_come_from_the_login(stage):
    broker = stage.mosquitto()
    broker.configure(f"password_file {broker.add_users(a='b')}", "use_username_as_clientid true")
    broker.start().url = broker.url.replace("//", "//a:b@")
    assert named(check(broker), "failed") == ["client ids"]
    assert named(check(broker, "--role", "cache"), "warning") == ["client ids"]
    assert "retained" in named(check(broker, "--exclusive"), "ok")


def test_with_no_broker_the_login_fails_and_the_rest_is_not_tried(stage):
    found = check(stage.mosquitto())
    assert named(found, "failed") == ["login"]
    assert len(named(found, "not tried")) == len(found) - 1


def test_it_disturbs_no_daemon_or_cache_and_leaves_nothing(stage):
    broker = stage.mosquitto().start()
    daemon = stage.daemon(broker, "--client-id", "edge").ready()
    cache = stage.peer(broker, [f"dline/{kind}/#" for kind in HEARD_BY_CACHES])
    eventually(cache.status)
    for role in ("planner", "agent"):
        found = check(broker, "--role", role, "--client-id", "edge")
        assert named(found, "failed") == []
        assert "running daemon" in found["acl, unseen"]["detail"]
    assert cache.position()["seq"] == 0
    assert [message.topic for message in cache.messages] == ["dline/status/0", "dline/replies/0"]
    for metric in ("broker_reconnects", "refusals", "requests", "sessions_lost"):
        assert daemon.metric(f"dline_{metric}_total") == 0

    broker.stop()
    sessions_and_messages = (broker.directory / "mosquitto.db").read_bytes()
    assert b"edge" in sessions_and_messages
    assert b"check" not in sessions_and_messages
