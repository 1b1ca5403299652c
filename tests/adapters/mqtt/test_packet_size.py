"""Every message is sized to the broker's limit."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.protocol.splitting import split_payload
from tests.support.waiting import eventually

NAMES = [f"/video/{number:0100}" for number in range(2_000)]


def ask_for_all(peer):
    for start in range(0, len(NAMES), 500):
        peer.send([{"content": name, "node": 8, "time": 0} for name in NAMES[start : start + 500]])
    peer.send({"clock": 1})


def stored(commands):
    return list(dict.fromkeys(c["content"] for c in commands if c["op"] == "store"))


@pytest.mark.parametrize(
    ("setting", "flags"),
    [
        ("max_packet_size 131072", ()),
        # Not announced, but refused with a reason.
        ("message_size_limit 131072", ()),
        ("max_packet_size 131072", ("--mqtt-version", "3.1.1", "--max-packet-size", "128KiB")),
    ],
)
def test_a_tick_of_2000_new_contents_gets_out(stage, setting, flags):
    broker = stage.mosquitto().configure(setting).start()
    daemon, peer = stage.daemon(broker, "--clock", "event", *flags).ready(), stage.peer(broker)
    peer.allows_overtaking = setting.startswith("message_size_limit")
    ask_for_all(peer)
    assert sorted(stored(peer.settled_commands())) == NAMES

    peer.send({"sync": "all"}, "dline/sync/0")
    eventually(lambda: any(reply.get("last") for reply in peer.received("replies")))
    rows = [row for reply in peer.received("replies") for row in reply.get("placement", ())]
    assert sorted(row["content"] for row in rows) == NAMES
    assert daemon.metric("dline_broker_reconnects_total") == 0
    assert daemon.metric("dline_broker_max_packet_bytes") <= 131_072


def test_commands_from_the_journal_fit_a_limit_that_came_after_them(stage):
    broker, acl = stage.mosquitto(), stage.directory / "acl"
    acl.write_text("topic dline/requests/0\ntopic dline/status/0\ntopic read dline/#\n")
    broker.configure(f"acl_file {acl}").start()
    daemon = stage.daemon(broker, "--clock", "event", "--state", stage.state).ready()
    peer = stage.peer(broker)
    ask_for_all(peer)
    eventually(lambda: daemon.metric("dline_unconfirmed_commands") > 2 * len(NAMES))
    daemon.kill()
    broker.configure("max_packet_size 100000").restart()
    daemon.start().ready()
    assert sorted(stored(peer.settled_commands())) == NAMES


def test_a_producers_batches_and_a_long_status_fit(stage):
    broker = stage.mosquitto().configure("max_packet_size 4096").start()
    daemon = stage.daemon(broker, "--nodes", 1000, "--policy", "origin").ready()
    trace = stage.trace(seconds=5, rate=100, nodes=1000)
    publisher = stage.dline("publish", trace, "--broker", broker.url, "--json")
    sent = publisher.result(30)["requests"]
    assert "no daemon is online" not in publisher.log
    eventually(lambda: daemon.metric("dline_requests_total") == sent > 300)


def test_a_command_that_can_never_fit_leaves_a_gap_and_holds_up_nothing(stage, mosquitto):
    daemon = stage.daemon(mosquitto, "--policy", "origin", "--max-packet-size", 1024).ready()
    peer = stage.peer(mosquitto)
    peer.send([{"content": name, "node": 1} for name in ("a", "b" * 2000, "c")])
    eventually(lambda: len(peer.received("commands")) == 2)
    got = [(m["seq"], c["content"]) for m in peer.received("commands") for c in m["commands"]]
    assert got == [(0, "a"), (2, "c")]
    daemon.logged("cannot be cut to the broker's limit of 1024")
    assert daemon.metric("dline_oversized_messages_total") == 1
    assert daemon.stop() == 0


def test_a_broker_that_hangs_up_on_a_large_message_is_found_out(stage):
    broker = stage.mosquitto().configure("max_packet_size 4096").start()
    options = ("--broker", broker.url, "--mqtt-version", "3.1.1")
    publisher = stage.dline("publish", stage.trace(seconds=5, rate=100), *options)
    assert publisher.wait() == 1
    assert "--max-packet-size" in publisher.log.splitlines()[-1]


@given(st.lists(st.text(max_size=60), min_size=1), st.integers(0, 10**6), st.integers(80, 500))
def test_cutting_keeps_every_item_its_number_and_the_other_fields(contents, seq, limit):
    items = [{"content": content, "time": 1734550000.000001} for content in contents]
    head = {"v": 1, "epoch": "e", "revision": 3}
    events = split_payload(json.dumps(items).encode(), limit)
    assert [item for payload in events for item in json.loads(payload)] == items
    assert all(len(payload) <= limit or len(json.loads(payload)) == 1 for payload in events)

    numbered = []
    for piece in split_payload(json.dumps({**head, "seq": seq, "commands": items}).encode(), limit):
        message = json.loads(piece)
        assert len(piece) <= limit or len(message["commands"]) == 1
        numbered += enumerate(message.pop("commands"), message.pop("seq"))
        assert message == head
    assert numbered == list(enumerate(items, seq))


@pytest.mark.parametrize(
    "payload", [b'{"seq":1,"change":{},"commands":[]}', b'{"seq":1,"placement":[1,2]}', b"\xff"]
)
def test_what_cannot_be_cut_stays_as_it_is(payload):
    assert split_payload(payload, 1) == [payload]
