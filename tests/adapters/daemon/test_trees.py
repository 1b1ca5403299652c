"""A tree under a running daemon: its stream, its changes, and consumers written for a line."""

import signal
import subprocess
from random import Random

import pytest

from adapters.config.setup import Setup
from adapters.daemon.settings import Settings
from adapters.protocol.splitting import split_payload
from adapters.protocol.status import PlannerStatus, online_status, read_planner, read_status
from planner import Line
from tests.support.cli import dline, dline_json
from tests.support.released import RELEASE_WITH_HOMES, released_program
from tests.support.saved_states import Offline, commands_in
from tests.support.strategies import named_tree
from tests.support.tree_files import LINKS, with_node, without_node, write_tree
from tests.support.waiting import eventually

GROWN = with_node(LINKS, "w0", "west", after="west")
KEYS = {"hop_cost": 20, "clock": "event"}


def by_name(commands, links):
    names = ["origin", *links]
    return [
        (c["tick"], c["op"], c["content"], [names[n] for n in c.get("path", [c.get("node", 0)])])
        for c in commands
    ]


def churn(random, first, count, names):
    return [
        {"time": 1_700_000_000 + number // 4, "id": number}
        | (
            {"purge": content}
            if random.random() < 0.04
            else {"content": content, "node": random.choice(names)}
        )
        for number in range(first, first + count)
        for content in [f"c{int(60 ** random.random())}"]
    ]


@pytest.mark.parametrize("policy", ["adaptive", "subtree"])
def test_the_stream_is_replays_through_kills_purges_and_an_edge_that_joins(
    stage, mosquitto, policy
):
    random, config = Random(1), write_tree(stage.directory / "tree.toml", policy=policy, **KEYS)
    daemon = stage.daemon(mosquitto, "--config", config, "--state", stage.state).ready()
    peer, events = stage.peer(mosquitto), []

    def play_and_kill(names):
        for _ in range(2):
            events.extend(part := churn(random, len(events), 400, names))
            for first in range(0, len(part), 50):
                peer.send(part[first : first + 50])
            daemon.kill()
            daemon.start().ready()

    play_and_kill(["w1", "w2", "e1", "shield"])
    before = len(peer.settled_commands())
    write_tree(config, GROWN, policy=policy, **KEYS)
    daemon.process.send_signal(signal.SIGHUP)
    daemon.logged(f"{policy} on 7 nodes")
    peer.position()
    play_and_kill(["w0", "w1", "w2", "e1"])

    trace = stage.directory / "all.csv"
    rows = (
        f"{e['time']},{e.get('content') or e['purge']},{e.get('node', 'w1')},"
        f"{'PURGE' if 'purge' in e else 'GET'}\n"
        for e in events
    )
    trace.write_text("time,content,node,method\n" + "".join(rows))
    live, replayed = peer.settled_commands(), stage.replay(trace, "--purges", "--config", config)[1]
    assert by_name(live[:before], LINKS) + by_name(live[before:], GROWN) == by_name(replayed, GROWN)
    assert live[before:] == replayed[before:]
    assert {command["op"] for command in live[before:]} == {"transfer", "store", "evict", "purge"}
    change = next(batch["change"] for batch in peer.received("commands") if "change" in batch)
    assert (change["renumbered"], change["names"]) == ([1, 2, 4, 5, 6, 7], list(GROWN))


def test_the_simulated_tree_audits_and_bills_through_edges_that_come_and_go(stage, mosquitto):
    keys = {**KEYS, "tick": "100ms", "shadow": ["subtree", "lce"]}
    config = write_tree(stage.directory / "tree.toml", **keys)
    daemon = stage.daemon(mosquitto, "--config", config).ready()
    flags = ("--broker", mosquitto.url, "--duration", 0, "--wait", "60s", "--json")
    line = stage.dline("simulate", *flags)

    def go_on():
        served = daemon.metric("dline_requests_total")
        eventually(lambda: daemon.metric("dline_requests_total") > served + 60)

    plain = {"shield": "origin", "east": "shield", "e1": "east"}
    for revision, links in enumerate((GROWN, without_node(GROWN, "w1"), plain, LINKS), 1):
        go_on()
        write_tree(config, links, policy="adaptive", **keys)
        daemon.process.send_signal(signal.SIGHUP)
        applied = {"outcome": "applied"}
        eventually(
            lambda n=revision, a=applied: daemon.metric("dline_reconfigurations_total", **a) == n
        )
    go_on()
    line.process.send_signal(signal.SIGINT)
    verdict = line.result()
    assert (verdict["violations"], verdict["resyncs"]) == (0, 0)
    assert verdict["cost"]["total"] == daemon.metric("dline_cost_total")
    assert 0 < daemon.metric("dline_sample_lower_bound_total") < verdict["cost"]["total"]
    assert [daemon.metric("dline_tier_nodes", tier=str(tier)) for tier in (1, 2, 3)] == [1, 2, 3]
    assert daemon.metric("dline_tier_copies") == daemon.metric("dline_copies") > 0
    transfers = daemon.metric("dline_tier_transfers_total")
    assert 20 * transfers == verdict["cost"]["transfer"]


def test_partitions_status_and_where_know_the_tree(stage, mosquitto):
    config = write_tree(stage.directory / "tree.toml", policy="subtree", **KEYS)
    for number in (0, 1):
        stage.daemon(mosquitto, "--config", config, "--partition", f"{number}/2").ready()
    trace, broker = stage.trace(20, 50, nodes=6), ("--broker", mosquitto.url)
    verdict = stage.dline("simulate", trace, *broker, "--json").result()
    assert verdict["cost"] == stage.replay(trace, "--config", config)[0]["cost"]
    first = dline_json("status", *broker)["partitions"][0]
    assert (first["parents"], first["tiers"]) == ([0, 1, 2, 2, 1, 5], [1, 2, 3])
    assert "1+2+3" in dline("status", *broker).out
    assert "w2" in dline_json("where", "video-1", *broker)["names"]
    other = dline("publish", trace, *broker, "--tiers", "1,5")
    assert (other.status, "the daemon has the parents" in other.err) == (1, True)


def test_a_shadow_that_needs_a_line_keeps_it_from_becoming_a_tree(stage, mosquitto):
    config = stage.directory / "tree.toml"
    config.write_text('nodes = 3\npolicy = "adaptive"\nshadow = ["dline"]')
    daemon = stage.daemon(mosquitto, "--config", config).ready()
    write_tree(config)
    daemon.process.send_signal(signal.SIGHUP)
    daemon.logged("SIGHUP changes nothing: the policy dline is from the paper and needs a line")


def test_the_release_takes_neither_a_tree_nor_its_transfers_for_a_lines(stage, mosquitto):
    stage.daemon(mosquitto, "--tiers", "1,7", "--clock", "event").ready()
    peer, program = stage.peer(mosquitto), released_program(stage.directory, RELEASE_WITH_HOMES)
    flags = ("--broker", mosquitto.url, "--wait", "1s")
    for command in (("simulate", stage.trace(1, 20)), ("where", "video-1")):
        consumer = stage.dline(*command, *flags, program=program)
        assert (consumer.wait(), "no daemon is online" in consumer.log) == (1, True)
    peer.send({"content": "a", "node": 5, "time": 0})
    transfer = peer.settled_commands()[-1]
    assert transfer["path"] == [0, 1, 5]
    reader = f"from adapters.protocol.commands import read_command; read_command({transfer})"
    script = program[-1].replace("import adapters.__main__", reader)
    done = subprocess.run([*program[:-1], script], capture_output=True, text=True)
    assert "ValueError: it needs two nodes" in done.stderr


def test_a_crash_at_any_point_of_a_renumbering_leaves_each_request_with_its_node(tmp_path):
    trees = (
        named_tree({n: None if p == "origin" else p for n, p in t.items()}) for t in (LINKS, GROWN)
    )
    old, new = (Setup(tree, 1_000_000, "ttl") for tree in trees)

    def opened(setup, name):
        return Offline(Settings(setup, event_clock=True, state=tmp_path / name, reconfigure=True))

    with opened(old, "running") as daemon:
        daemon.step(
            [*({"content": str(n), "node": "w2", "time": 0} for n in range(700)), {"clock": 1}]
        )
        seq = daemon.core.stream.seq
        daemon.step([{"content": c, "node": "w2", "time": 1} for c in ("699", "new")], slices=0)
        daemon.core.reconfigure(new)
        crashes = [daemon.crash_copy(tmp_path / "0").name]
        while daemon.core.waiting.count:
            daemon.step(confirmed_seq=seq, slices=1)
            crashes.append(daemon.crash_copy(tmp_path / str(len(crashes))).name)
    assert len(crashes) > 2
    for name in crashes:
        with opened(new, name) as daemon:
            commands = commands_in(daemon.resent) + daemon.step()
            assert [c for c in commands if c["tick"] == 1] == [
                {"tick": 1, "op": "transfer", "content": "new", "path": [0, 1, 2, 5]}
            ]


def shaped(names, parents):
    return Setup(Line([1] * len(parents), 50, names and names.split(), parents), 1_000_000, "ttl")


@pytest.mark.parametrize(
    ("setups", "last_number"),
    [
        ([(None, [0, 1, 1]), ("s a b", [0, 1, 1]), ("s new a b", [0, 1, 1, 1])], 4),
        ([("x y", [0, 1]), ("s b", [0, 1]), ("s new b", [0, 1, 1])], 3),
        ([("s a b", [0, 1, 1]), ("s b", [0, 1]), ("x y", [0, 1])], 2),
    ],
)
def test_new_names_before_or_after_a_change_lose_no_copy_and_survive_a_crash(
    tmp_path, setups, last_number
):
    first, *later = (shaped(*setup) for setup in setups)
    with Offline(Settings(first, event_clock=True, state=tmp_path / "running")) as daemon:
        daemon.step([{"content": "a", "node": n, "time": 0} for n in (2, first.line.nodes)])
        daemon.step([{"content": "b", "node": first.line.nodes, "time": 0}, {"clock": 1}])
        for setup in later:
            daemon.core.reconfigure(setup)
            daemon.step([{"content": "c", "node": 1, "time": 1}])
        assert daemon.core.engine.entry("b").stored == 1 | 1 << last_number
        state = daemon.crash_copy(tmp_path / "crashed")
    with Offline(Settings(later[-1], event_clock=True, state=state)) as daemon:
        assert daemon.core.engine.entry("b").stored == 1 | 1 << last_number


def test_a_trees_state_can_become_a_line_with_a_shadow_that_needs_one(stage, mosquitto):
    options = ("--state", stage.state, "--policy", "adaptive")
    assert stage.daemon(mosquitto, *options, "--tiers", "1,2").ready().stop() == 0
    daemon = stage.daemon(mosquitto, *options, "--nodes", 2, "--shadow", "dline", "--reconfigure")
    daemon.ready()
    stage.peer(mosquitto).send({"content": "a", "node": 2})
    eventually(
        lambda: daemon.metric("dline_sample_cost_total", policy="dline", kind="transfer") == 2
    )


def test_a_trees_status_is_of_no_use_without_its_names():
    planner = PlannerStatus(shaped("s a b", [0, 1, 1]).line, 1, False, 1)
    status = online_status("i", planner.fields())
    assert read_planner(read_status(status)).line.parents == (0, 1, 1)
    (short,) = split_payload(status, len(status) - 1)
    assert read_planner(read_status(short)) is None
