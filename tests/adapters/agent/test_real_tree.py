"""A tree of real caches, set up with dline's commands, under one daemon."""

import json
import signal

import pytest

from adapters.demo.origin import Response
from tests.support.cli import dline_json
from tests.support.released import RELEASE_WITH_HOMES, released_program
from tests.support.waiting import eventually, free_port
from tests.support.yardstick.lines import HOST, REAL_PRICES, DlineLine
from tests.support.yardstick.playing import SHARED

PARENTS = {"shield": "origin", "a": "shield", "b": "shield", "c": "b"}


def new_tree(kind, parents=PARENTS):
    tree = DlineLine(kind, names=tuple(parents))
    for name, parent in parents.items():
        tree.nodes[name]["parent"] = parent
    return tree


@pytest.fixture(scope="module", params=["nginx", "varnish"])
def tree(request):
    with new_tree(request.param) as tree:
        yield tree.start(*REAL_PRICES, "--policy", "lce", "--ttl", "1h")


def serve(tree, url, body):
    tree.origin.answers[url] = Response(body, SHARED)


def planned_at(tree, url):
    return dline_json("where", HOST + url, "--broker", tree.broker.url)["names"]


def test_a_miss_goes_up_its_own_branch_and_only_that_is_planned(tree):
    serve(tree, "/one", b"one")
    before = {name: tree.metric(name, "fetches_total") for name in PARENTS}
    assert tree.get("/one", "c").body == b"one"
    eventually(lambda: planned_at(tree, "/one") == ["shield", "b", "c"])
    tree.settle()
    fetched = {name: tree.metric(name, "fetches_total") - before[name] for name in PARENTS}
    assert fetched == {"shield": 1, "a": 0, "b": 1, "c": 1}
    assert [tree.metric(name, "tier_info", tier="2") for name in PARENTS] == [0, 1, 1, 0]


def test_a_dead_edge_holds_up_no_purge_of_its_siblings_and_a_dead_parent_is_gone_round(tree):
    serve(tree, "/two", b"old")
    assert [tree.get("/two", name).body for name in PARENTS] == [b"old"] * 4
    for dead, waiting in (("a", ["a"]), ("b", ["b", "c"])):
        tree.agents[dead].kill()
        tree.kill_cache(dead)
        serve(tree, "/two", dead.encode())

        def confirms_all_others(waiting=waiting):
            flags = ("--broker", tree.broker.url, "--wait", "2s", "--json")
            done = tree.run("purge", f"http://{HOST}/two", *flags, check=False)
            return done.stdout and list(json.loads(done.stdout)["unconfirmed"]) == waiting

        eventually(confirms_all_others, 60)
        assert tree.get("/two", "c" if dead == "a" else "a").body == dead.encode()
        if dead == "b":
            serve(tree, "/three", b"three")
            assert tree.get("/three", "c").body == b"three"
        tree.start_cache(dead)
        tree.start_agent(dead)
        tree.ready()
    tree.purge("/nothing")
    assert [tree.get("/two", name).body for name in PARENTS] == [b"b"] * 4


def test_an_edge_joins_and_another_leaves_and_the_rest_keep_their_copies():
    with new_tree("nginx") as tree:
        tree.start()
        urls = [f"/{number}" for number in range(5)]

        def view_all(*names):
            return {tree.get(url, name).body for url in urls for name in names}

        def change(nodes):
            tree.nodes, tree.names = nodes, tuple(nodes)
            tree.configure()
            tree.daemon.process.send_signal(signal.SIGHUP)
            tree.daemon.logged(f"adaptive on {len(nodes)} nodes")

        for url in urls:
            serve(tree, url, b"old")
        for _ in range(4):
            assert view_all("a", "c") == {b"old"}
        eventually(lambda: tree.metric("c", "planned_copies") == 5)
        fetched = tree.metric("c", "fetches_total")

        tree.ports["new"], tree.metrics["new"] = free_port(), free_port()
        new = {"name": "new", "parent": "shield", "listen": f"127.0.0.1:{tree.ports['new']}"}
        change({"shield": tree.nodes["shield"], "new": new, **tree.nodes})
        tree.caches["new"] = tree.child("new", "sh", tree.home("new") / "start.sh")
        tree.await_cache("new")
        tree.start_agent("new")
        eventually(lambda: "now node 5" in tree.agents["c"].output.read_text())
        tree.ready()
        assert view_all("new", "c") == {b"old"}
        eventually(lambda: {"new", "c"} <= set(planned_at(tree, urls[-1])))

        tree.agents.pop("a").stop()
        change({name: node for name, node in tree.nodes.items() if name != "a"})
        eventually(lambda: "now node 4" in tree.agents["c"].output.read_text())
        tree.ready()
        tree.settle()
        assert view_all("c") == {b"old"}
        assert [tree.metric("c", name) for name in ("planned_copies", "fetches_total")] == [
            5,
            fetched,
        ]

        serve(tree, urls[0], b"new")
        tree.purge(urls[0])
        assert {tree.get(urls[0], name).body for name in tree.names} == {b"new"}


def test_a_released_agent_does_not_act_on_a_tree():
    with new_tree("nginx", {"shield": "origin", "a": "shield", "b": "shield"}) as tree:
        tree.start("--policy", "origin")
        tree.agents.pop("a").stop()
        own, tree.program = tree.program, released_program(tree.directory, RELEASE_WITH_HOMES)
        # Its own file is one that it can read: the line from the origin to it.
        tree.config = tree.directory / "old.toml"
        keys = f'cache_dir = "{tree.directory}"\nmin_free = 0\n'
        tree.config.write_text(f'{keys}[[node]]\nname = "shield"\n[[node]]\nname = "a"\n')
        tree.start_agent("a")
        tree.program = own
        eventually(lambda: "the planner is not online" in tree.endpoint("a", "/readyz")[1])
        done = tree.purge("/x", wait="3s", check=False)
        assert "a (the planner is not online)" in done.stderr
        assert tree.metric("a", "catch_ups_total") == 0
