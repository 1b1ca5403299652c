"""Fixed disks under a running daemon."""

import signal
from dataclasses import replace
from random import Random

import pytest

from adapters.basics.errors import UserError
from adapters.config.setup import Setup
from adapters.daemon.settings import Settings
from adapters.money.prices import Prices
from adapters.protocol.status import PlannerStatus, online_status, read_planner, read_status
from planner import Line
from planner.disks import Disks
from tests.support.cli import dline_json
from tests.support.saved_states import Offline, commands_in
from tests.support.tree_files import write_tree
from tests.support.waiting import eventually

EDGES = ["w1", "w2", "e1"]


def traffic(random, first, count):
    return [
        {"time": 1_700_000_000 + number // 4, "id": number}
        | (
            {"purge": f"c{rank}"}
            if random.random() < 0.03
            else {"content": f"c{rank}", "node": random.choice(EDGES), "size": 100 + 7 * rank}
        )
        for number in range(first, first + count)
        for rank in [int(90 ** random.random())]
    ]


@pytest.mark.parametrize("prices", [{}, {"hop_cost": 50}], ids=["free", "paid"])
def test_the_stream_is_replays_across_kills(stage, mosquitto, prices):
    config = write_tree(stage.directory / "tree.toml", clock="event", disk="3kB,2kB", **prices)
    daemon = stage.daemon(mosquitto, "--config", config, "--state", stage.state).ready()
    random, peer, events = Random(1), stage.peer(mosquitto), []
    for number in range(3):
        events += (part := traffic(random, len(events), 400))
        for first in range(0, len(part), 50):
            peer.send(part[first : first + 50])
        daemon.stop() if number == 1 else daemon.kill()
        daemon.start().ready()
    trace = stage.directory / "all.csv"
    rows = (
        f"{e['time']},{e.get('content') or e['purge']},{e.get('node', 'w1')},{e.get('size', 0)},"
        f"{'PURGE' if 'purge' in e else 'GET'}\n"
        for e in events
    )
    trace.write_text("time,content,node,size,method\n" + "".join(rows))
    bill, replayed = stage.replay(trace, "--purges", "--config", config)
    assert peer.settled_commands() == replayed
    assert 1_500 < max(bill["peak_bytes"][1:]) <= 2_000


def test_partitions_share_a_disk_that_can_shrink_and_grow(stage, mosquitto):
    def resize(disk):
        write_tree(config, disk=disk, tick="100ms", transfer_price=0.02)
        for daemon in daemons:
            daemon.process.send_signal(signal.SIGHUP)

    def total(name):
        return sum(daemon.metric(f"dline_{name}", node="w1") for daemon in daemons)

    config, daemons = stage.directory / "tree.toml", []
    resize("40MB")
    for number in (0, 1):
        daemons.append(stage.daemon(mosquitto, "--config", config, "--partition", f"{number}/2"))
        daemons[-1].ready()
    flags = ("--broker", mosquitto.url, "--duration", "1s", "--rate", 600, "--size", "1MB")
    verdict = stage.dline("simulate", *flags, "--json").result()
    assert (verdict["violations"], verdict["cost"]["storage"]) == (0, 0)
    assert verdict["money"]["total"] == verdict["money"]["transfer"] > 0
    eventually(lambda: total("stored_bytes") == total("disk_bytes") == 40e6)
    resize("10MB")
    eventually(lambda: total("stored_bytes") == 10e6)
    resize("60MB")
    eventually(lambda: total("disk_room_bytes") == 60e6)
    assert total("stored_bytes") == 10e6
    status = dline_json("status", "--broker", mosquitto.url)["partitions"][0]
    assert (status["disks"]["sizes"], status["transfer_price"]) == ([60_000_000] * 6, 0.02)


def on_disk(size, state=None, **more):
    setup = Setup(Line.uniform(1).with_disks(Disks((size,), 1000)), 1_000_000, "adaptive")
    return Settings(setup, event_clock=True, state=state, **more)


def test_a_crash_at_any_point_of_making_room_gives_the_same_commands(tmp_path):
    requests = [{"content": str(n), "node": 1, "time": n // 300, "size": 1} for n in range(900)]
    with Offline(on_disk(1000, tmp_path / "running")) as daemon:
        daemon.step([*requests, {"clock": 3}])
        seq, crashes = daemon.core.stream.seq, []
        expected = daemon.step([{"room": 200, "node": 1}])
        expected += daemon.step([{"clock": 4}], seq, slices=1)
        while daemon.is_busy:
            crashes.append(daemon.crash_copy(tmp_path / str(len(crashes))))
            expected += daemon.step(None, seq, work_seconds=2, slices=1)
    assert [command["op"] for command in expected] == ["evict"] * 700
    assert len(crashes) > 4
    for state in crashes:
        with Offline(on_disk(1000, state)) as again:
            assert commands_in(again.resent) + again.step() == expected


@pytest.mark.parametrize("room", [-1, 1.5, "5", None, True, 10**19])
def test_a_bad_room_is_refused(room):
    with Offline(on_disk(10)) as daemon:
        daemon.step([{"room": room, "node": 1}])
        assert daemon.core.counts.refused["wrong_type"] == 1
        assert daemon.core.engine.disks.limits[1] == 10


def test_a_state_without_disks_takes_them_up_with_its_copies_when_told_to(tmp_path):
    plain = Settings(Setup(Line.uniform(1, 10), 1_000_000, "ttl"), event_clock=True, state=tmp_path)
    with Offline(plain) as daemon:
        daemon.step([{"content": str(n), "node": 1, "time": 0, "size": 2} for n in range(9)])
        daemon.step([{"clock": 1}])
    with pytest.raises(UserError, match=r"disks of the sizes None, not \[10\]: give --reconfigure"):
        Offline(on_disk(10, tmp_path))
    with Offline(on_disk(10, tmp_path, reconfigure=True)) as daemon:
        commands = daemon.step([{"clock": 50}])
        assert [command["op"] for command in commands] == ["evict"] * 4
        daemon.core.reconfigure(replace(plain.setup, ttl_ticks=0))
        assert len(daemon.step([{"clock": 51}])) == 5


def test_a_status_with_free_storage_has_no_prices_that_a_release_would_refuse():
    planner = PlannerStatus(on_disk(10).setup.line, 1, False, 1, prices=Prices(0, 0.02))
    status = read_status(online_status("i", planner.fields()))
    found = read_planner(status)
    assert "prices" not in status
    assert (found.prices, found.line.disks) == (planner.prices, planner.line.disks)
