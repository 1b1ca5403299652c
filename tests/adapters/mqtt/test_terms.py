"""The version of MQTT, and what a broker announces when it accepts a connection."""

import pytest

from tests.support.cli import refusal
from tests.support.scripted import CONNECT, DISCONNECT, PINGREQ, SUBSCRIBE, announcing, packet
from tests.support.waiting import eventually


def publish_finds_the_daemon(stage, broker):
    publisher = stage.dline("publish", stage.trace(1, 10), "--broker", broker.url, "--json")
    assert publisher.result(30)["requests"]
    return "no daemon is online" not in publisher.log


def test_a_shorter_keep_alive_is_followed_and_a_shorter_session_reported(stage, scripted):
    broker = scripted(edit=announcing(b"\x13\0\1" + b"\x11" + (3600).to_bytes(4)))
    daemon = stage.daemon(broker, "--keepalive", "1h").ready()
    eventually(lambda: any(kind == PINGREQ for _, kind, _ in broker.seen))
    assert "session expiry is 1h, not the 7d" in daemon.log
    assert daemon.metric("dline_broker_session_expiry_seconds") == 3600


def test_a_broker_without_qos_1_is_refused(stage):
    broker = stage.mosquitto().configure("max_qos 0").start()
    publisher = stage.dline("publish", stage.trace(1, 10), "--broker", broker.url)
    for process in (stage.daemon(broker), publisher):
        assert process.wait(30) == 1
        assert "dline needs QoS 1" in process.log


def test_without_retained_messages_the_daemon_is_found_and_is_not_displaced(stage):
    broker = stage.mosquitto().configure("retain_available false").start()
    first = stage.daemon(broker).ready()
    second = stage.daemon(broker)
    assert publish_finds_the_daemon(stage, broker)
    assert second.wait() == 1
    assert first.metric("dline_broker_reconnects_total") == 0


def test_without_wildcards_a_later_partition_is_found_and_the_line_runs(stage, scripted):
    def refuse_wildcards(kind, body, answer):
        if kind == SUBSCRIBE and body[-2:-1] in b"+#":
            answer(packet(DISCONNECT, b"\xa2"))
            return True
        return False

    broker = scripted(refuse_wildcards, announcing(b"\x28\0"))
    stage.daemon(broker, "--partition", "1/2").ready()
    assert publish_finds_the_daemon(stage, broker)
    stage.daemon(broker, "--partition", "0/2").ready()
    line = stage.dline("simulate", stage.trace(1, 50), "--broker", broker.url, "--json")
    assert line.result(30)["violations"] == 0


def versions(broker):
    return [body[6] for _, kind, body in broker.seen if kind == CONNECT]


def hang_up_on(is_unwelcome):
    def script(kind, body, answer):
        if kind == CONNECT and is_unwelcome(body[6]):
            answer(None)
            return True
        return False

    return script


@pytest.mark.parametrize("hang_ups", [1, 3])
def test_hang_ups_at_the_start_do_not_cost_mqtt_5(stage, scripted, hang_ups):
    broker = scripted()
    broker.script = hang_up_on(lambda version: len(versions(broker)) <= hang_ups)
    daemon = stage.daemon(broker).ready()
    assert versions(broker)[-2:] == [5, 5]
    assert daemon.metric("dline_broker_info", version="5") == 2
    assert "speaking MQTT 5" in daemon.log


def test_a_broker_that_always_hangs_up_on_5_gets_3_1_1_with_a_warning(stage, scripted):
    daemon = stage.daemon(scripted(hang_up_on(lambda version: version == 5))).ready()
    assert daemon.metric("dline_broker_info", version="3.1.1") == 2
    assert "a denied publish, and the broker's limits, cannot be seen" in daemon.log


def test_the_user_can_insist_on_a_version(stage, scripted):
    publish = ("publish", stage.trace(1, 10), "--wait", "0s", "--broker")
    assert "not speak MQTT 5" in refusal(*publish, stage.embedded().url, "--mqtt-version", 5)
    broker = scripted(hang_up_on(lambda version: True))
    refusal(*publish, broker.url, "--mqtt-version", "3.1.1")
    assert versions(broker) == [4]
