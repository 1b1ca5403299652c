"""Whether a planner that starts from nothing tells a consumer that it may have missed purges."""

import secrets

import pytest

from adapters.protocol.commands import Position
from adapters.protocol.follower import Follower
from adapters.protocol.listener import Listener
from tests.support.waiting import eventually


def catch_up(peer, **fields):
    token = secrets.token_hex(4)
    peer.send({"sync": token, "for": "all", **fields}, "dline/sync/0")
    [part] = eventually(
        lambda: [r for r in peer.received("replies") if token in r.get("syncs", ())]
    )
    return "lost" if part.get("purges_lost") else [name for _, name in part.get("purges", ())]


def one_life(stage, broker, peer, purge, *flags):
    """A daemon that has planned a purge and then a request, and its epoch."""
    daemon = stage.daemon(broker, "--nodes", 1, *flags).ready()
    peer.send([{"purge": purge}, {"content": "x", "node": 1}])
    return daemon, peer.position()["epoch"]


def test_no_purge_is_lost_for_whoever_had_the_last_one_before_a_clean_stop(stage, mosquitto):
    peer = stage.peer(mosquitto)
    daemon, first = one_life(stage, mosquitto, peer, "a")
    daemon.stop()
    daemon, second = one_life(stage, mosquitto, peer, "b")
    assert catch_up(peer, epoch=first, since=1) == ["b"]
    assert catch_up(peer, epoch=first, since=0, saw_stop=True) == "lost"
    daemon.stop()
    daemon, third = one_life(stage, mosquitto, peer, "c")
    assert catch_up(peer, epoch=second, since=1) == ["c"]
    assert catch_up(peer, epoch=first, since=1, saw_stop=True) == "lost"
    daemon.kill()
    one_life(stage, mosquitto, peer, "d")
    assert catch_up(peer, epoch=third, since=2, saw_stop=True) == "lost"


def test_another_number_of_partitions_loses_purges(stage, mosquitto):
    peer = stage.peer(mosquitto)
    daemon = stage.daemon(mosquitto, "--nodes", 1, "--partition", "0/2").ready()
    epoch = peer.position()["epoch"]
    daemon.stop()
    one_life(stage, mosquitto, peer, "a")
    assert catch_up(peer, epoch=epoch, since=0) == "lost"


def test_a_broker_that_has_kept_no_status_leaves_it_to_the_consumer(stage, mosquitto):
    one_life(stage, mosquitto, peer := stage.peer(mosquitto), "a")
    assert catch_up(peer, epoch="old", since=5) == "lost"
    assert catch_up(peer, epoch="old", since=5, saw_stop=True) == ["a"]


STOP = {"state": "offline", "epoch": "old", "partitions": 1, "purges_end": 5}


@pytest.mark.parametrize(
    ("statuses", "saw_stop"),
    [
        ([STOP, {"state": "online", "epoch": "new"}], True),
        ([{**STOP, "purges_end": 6}], False),
        ([{**STOP, "purges_end": "5"}], False),
        ([STOP, {"state": "online", "epoch": "old"}], False),
        ([STOP, {"state": "offline"}], False),
    ],
)
def test_a_follower_vouches_only_for_a_stop_that_it_has_reached(statuses, saw_stop):
    queries = []
    follower = Follower(Listener(), queries.append, lambda: 0, 1, Position("old", 5))
    for status in statuses:
        follower.on_status(status)
    follower.catch_up()
    assert queries[0].get("saw_stop", False) == saw_stop
