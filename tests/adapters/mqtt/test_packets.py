"""No packet that a broker passes on may stop the intake."""

from hypothesis import given
from hypothesis import strategies as st

from adapters.mqtt import packets
from tests.support.scripted import (
    CONNACK,
    PUBACK,
    PUBLISH,
    SUBACK,
    publish_parts,
    publish_raw,
    text,
    with_length,
)

ODD_PROPERTY = b"\x26" + text("source") + text("\ufeffexport")


def test_a_request_with_u_feff_in_a_user_property_is_served(stage, mosquitto):
    daemon, peer = stage.daemon(mosquitto, "--policy", "origin").ready(), stage.peer(mosquitto)
    publish_raw(mosquitto.port, "dline/requests/0", ODD_PROPERTY, b'{"content":"a","node":1}')
    assert [command["content"] for command in peer.settled_commands()] == ["a"]
    assert daemon.metric("dline_broker_reconnects_total") == 0


def test_a_request_is_served_whatever_its_properties_or_else_counted(stage, mosquitto, scripted):
    properties = {
        b"twice": with_length(2 * (b"\x03" + text("json"))),
        b"not text": with_length(b"\x03" + text(b"\xff\x00")),
        b"unknown": with_length(b"\x7f\1\2"),
        b"endless": b"\xff\xff\xff\x7f",
    }

    def edit(kind, body):
        if kind == PUBLISH:
            topic, number, payload = publish_parts(body)
            odd = [given for name, given in properties.items() if name in payload]
            return odd and text(topic) + number + odd[0] + payload
        if kind in (CONNACK, SUBACK):
            return body[:2] + with_length(ODD_PROPERTY) + (body[-1:] if kind == SUBACK else b"")
        return kind == PUBACK and body[:2] + b"\0" + with_length(ODD_PROPERTY)

    daemon = stage.daemon(scripted(edit=edit), "--policy", "origin").ready()
    peer = stage.peer(mosquitto)
    for name in properties:
        peer.send({"content": name.decode(), "node": 1})
    assert [c["content"] for c in peer.settled_commands()] == ["twice", "not text", "unknown"]
    assert daemon.metric("dline_refusals_total", reason="malformed") == 1
    assert daemon.metric("dline_broker_reconnects_total") == 0


@given(st.binary(max_size=40), st.integers(0, 2), st.booleans())
def test_no_bytes_make_a_reader_raise(body, qos, version_5):
    assert body.endswith(packets.read_publish(body, qos, version_5)[2])
    assert packets.read_connack(body, "5")[1].send_quota > 0
    assert 0 <= packets.read_suback(body, version_5).code < 256
    assert 0 <= packets.read_answer(body).code < 256
