"""Each reason for not taking a message gets its own answer."""

import json
from collections import Counter

import pytest

from tests.support.scripted import (
    DISCONNECT,
    PUBACK,
    PUBLISH,
    packet,
    publish_parts,
    text,
    with_length,
)
from tests.support.waiting import eventually


def refusing(kind_of_answer, code, is_refused):
    """A script that answers a publish so, if `is_refused(topic, payload)`."""

    def script(kind, body, answer):
        if kind != PUBLISH:
            return False
        topic, number, payload = publish_parts(body)
        if refused := is_refused(topic, payload):
            reason = bytes([code]) + with_length(b"\x1f" + text("as scripted"))
            answer(packet(kind_of_answer, number + reason if kind_of_answer == PUBACK else reason))
        return refused

    return script


@pytest.mark.parametrize("kind", [PUBACK, DISCONNECT])
def test_over_its_quota_a_producer_slows_down_and_keeps_the_order(stage, mosquitto, scripted, kind):
    tries = Counter()

    def is_refused(topic, payload):
        """The sixth and all behind it for a while, and later one that others could pass."""
        tries[number := int(json.loads(payload)["content"])] += 1
        return (number >= 5 and tries[5] <= 3) or (number == 40 and tries[40] == 1)

    broker, peer = scripted(refusing(kind, 0x97, is_refused)), stage.peer(mosquitto, ["#"])
    trace = stage.directory / "t.csv"
    trace.write_text("time,content,node\n" + "".join(f"{n},{n},1\n" for n in range(60)))
    publisher = stage.dline("publish", trace, "--broker", broker.url, "--batch", 1, "--json")
    assert publisher.result(60)["requests"] == 60
    eventually(lambda: any(b'"59"' in message.payload for message in list(peer.messages)))
    assert "Quota exceeded" in publisher.log
    assert "ACL" not in publisher.log

    contents = [int(event["content"]) for event in peer.received("requests")]
    assert list(dict.fromkeys(contents)) == list(range(60))
    times = [at for at, kind, body in broker.seen if kind == PUBLISH and b'"5"' in body]
    assert times[-1] - times[0] > 3 * 0.05


def test_the_daemon_counts_a_quota_apart_from_denials_and_stays_ready(stage, mosquitto, scripted):
    codes = iter([True, True])
    script = refusing(PUBACK, 0x97, lambda topic, _: "commands" in topic and next(codes, False))
    daemon = stage.daemon(scripted(script), "--policy", "origin").ready()
    peer = stage.peer(mosquitto)
    peer.send({"content": "a", "node": 1})
    assert [command["content"] for command in peer.settled_commands()] == ["a"]
    assert daemon.metric("dline_denied_publishes_total") == 0
    assert daemon.metric("dline_failed_publishes_total", reason="quota_exceeded") == 2
    assert daemon.metric("dline_broker_reconnects_total") == 0


@pytest.mark.parametrize(
    ("kind", "code", "cause"),
    [
        (PUBACK, 0x90, "(Topic name invalid, 'as scripted'): choose another --prefix"),
        (DISCONNECT, 0x87, "(Not authorized, 'as scripted'): check its ACL"),
    ],
)
def test_a_lasting_refusal_ends_a_producer_with_its_own_remedy(stage, scripted, kind, code, cause):
    broker = scripted(refusing(kind, code, lambda topic, payload: True))
    publisher = stage.dline("publish", stage.trace(1, 10), "--broker", broker.url)
    assert publisher.wait(30) == 1
    assert cause in publisher.log


def test_a_disconnect_for_size_makes_messages_smaller(stage, mosquitto, scripted):
    broker = scripted(refusing(DISCONNECT, 0x95, lambda topic, payload: len(payload) > 10_000))
    peer = stage.peer(mosquitto, ["#"])
    trace = stage.trace(seconds=3, rate=100)
    sent = stage.dline("publish", trace, "--broker", broker.url, "--json").result(30)["requests"]
    eventually(lambda: len({e["id"] for m in peer.messages for e in json.loads(m.payload)}) == sent)
