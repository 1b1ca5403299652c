"""The shipped configuration and ACL, on a real Mosquitto."""

import json

import pytest

from tests.support.cli import dline, dline_json, refusal
from tests.support.deployment import SERVICES, compose_variables, password
from tests.support.waiting import eventually

USERS = ("producer", "planner", "cache", "agent", "operator", "simulator")
#: Who may write each topic, and who may read it.
ALLOWED = {
    "dline/requests": ({"producer"}, {"planner"}),
    "dline/requests/3": ({"producer", "agent", "operator", "simulator"}, {"planner"}),
    "dline/sync/3": ({"cache", "agent", "operator"}, {"planner"}),
    "dline/commands/3": ({"planner"}, {"cache", "agent", "simulator"}),
    "dline/replies/3": ({"planner"}, {"cache", "agent", "operator", "simulator"}),
    "dline/copies/3/5": ({"planner"}, {"cache", "agent", "simulator"}),
    "dline/agents/5": ({"agent"}, {"producer", "agent", "operator"}),
    "dline/status/3": ({"planner"}, set(USERS)),
    "dline/check/any/thing": (set(USERS), set(USERS)),
    "elsewhere": (set(), set()),
}


def test_the_acl_keeps_producers_planner_and_caches_apart(stage, site):
    broker = site.mosquitto()
    peers = {user: stage.peer(broker, ["#"], login=(user, password(user))) for user in USERS}
    for user, peer in peers.items():
        for topic in ALLOWED:
            peer.send(user, topic)
    peers["planner"].send("the end", "dline/status/0")
    eventually(lambda: all("the end" in peer.received("status") for peer in peers.values()))
    assert {
        (json.loads(message.payload), message.topic, reader)
        for reader, peer in peers.items()
        for message in peer.messages[:-1]
    } == {
        (writer, topic, reader)
        for topic, (writers, readers) in ALLOWED.items()
        for writer in writers
        for reader in readers
    }


@pytest.mark.parametrize("user", USERS)
def test_the_check_passes_for_each_role_and_not_for_anothers(site, monkeypatch, user):
    monkeypatch.setenv("DLINE_PASSWORD", password(user))
    check = ("check", "--broker", site.mosquitto().url, "--username", user)
    checks = dline_json(*check, "--role", user, "--queue-depth", 1100)["checks"]
    assert {c["name"] for c in checks if c["result"] != "ok"} <= {"acl, unseen"}
    if user == "cache":
        assert "may not write dline/requests/+" in dline(*check, "--role", "producer").out


def test_nobody_gets_in_without_a_login(stage, site):
    trace = stage.trace(seconds=1, rate=10)
    assert "authori" in refusal("publish", trace, "--broker", site.mosquitto().url).lower()


def test_requests_for_an_absent_daemon_outlast_a_restart_of_the_broker(stage, site, monkeypatch):
    broker, planner = site.mosquitto(), site.service("planner")
    planner.run_image(SERVICES["planner"]["command"], compose_variables("planner"))
    planner.await_ok(9750, "/readyz")
    assert planner.process.stop() == 0

    monkeypatch.setenv("DLINE_PASSWORD", password("producer"))
    options = ("--broker", broker.url, "--username", "producer", "--batch", 1)
    sent = dline_json("publish", stage.trace(seconds=12, rate=100), *options)
    assert sent["messages"] > 1_000  # Mosquitto's own limit.
    assert broker.process.stop() == 0
    broker.process.start()
    broker.await_listener(1883)

    planner.process.start()
    planned = f"dline_sample_requests_total {sent['requests']}.0\n"
    eventually(lambda: planned in planner.get(9750, "/metrics")[1])
