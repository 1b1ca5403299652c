"""What keeps an agent from doing harm, on one real nginx."""

import asyncio
import re
import threading
import time
from contextlib import closing, contextmanager

import pytest

from adapters.agent import agent as agent_module
from adapters.agent import keeper, wire
from adapters.agent.agent import Agent
from adapters.agent.checkpoint import Checkpoint
from adapters.agent.metrics import collect
from adapters.agent.settings import Settings
from adapters.caches.nginx import Nginx
from adapters.demo.origin import Answer
from adapters.demo.viewers import HOST
from adapters.mqtt.broker import parse_url
from adapters.protocol.agents import Purged
from tests.support.caches import real_caches
from tests.support.cli import dline, refusal
from tests.support.shared import ROOT
from tests.support.stage import Stage
from tests.support.waiting import eventually


@pytest.fixture(scope="module")
def planner(tmp_path_factory):
    """A broker and two daemons, whose plan is to keep nothing."""
    with Stage(tmp_path_factory.mktemp("planner")) as stage:
        broker, flags = stage.mosquitto().start(), ("--policy", "origin", "--tick", "100ms")
        stage.broker = broker
        stage.daemons = [
            stage.daemon(broker, "--nodes", 1, "--partition", f"{number}/2", *flags)
            for number in range(2)
        ]
        for daemon in stage.daemons:
            daemon.ready()
        yield stage


@pytest.fixture
def scene():
    with real_caches("nginx", 1) as scene:
        yield scene


@contextmanager
def running(scene, broker_url, node=1, **settings):
    """An agent on a thread of this process, so that a test can look into it."""
    started, parts = threading.Event(), {}

    async def run():
        home = scene.real.sites[1].home
        with closing(
            Agent(Settings("nginx", home, node, "1", **settings), parse_url(broker_url))
        ) as a:
            parts.update(agent=a, stop=asyncio.Event(), loop=asyncio.get_running_loop())
            started.set()
            await a.run(parts["stop"])

    thread = threading.Thread(target=asyncio.run, args=(run(),))
    thread.start()
    assert started.wait(30)
    try:
        yield parts["agent"]
    finally:
        parts["loop"].call_soon_threadsafe(parts["stop"].set)
        thread.join()


def fill(scene, count):
    urls = [scene.url() for _ in range(count)]
    for url in urls:
        scene.get(1, url)
    return [HOST + url for url in urls]


def held(scene):
    return set(asyncio.run(Nginx(scene.real.sites[1].home).survey([])))


def planned_requests(planner):
    return [daemon.metric("dline_requests_total") for daemon in planner.daemons]


def test_requests_reach_their_partitions_once_across_the_agents_restarts(planner, scene):
    before = planned_requests(planner)
    for _ in range(2):
        fill(scene, 10)
        # Without its checkpoint it reads the whole log again, and the daemons know the ids.
        scene.real.sites[1].home.agent_state.write_bytes(b"not a database" * 100)
        with running(scene, planner.broker.url, watch_only=True) as agent:
            eventually(lambda: agent.reporter.requests["reported"] == len(held(scene)))
            eventually(lambda: sum(planned_requests(planner)) == sum(before) + len(held(scene)))
            eventually(lambda: not agent.wire.link.outbox.bytes)
    fill(scene, 10)
    with running(scene, planner.broker.url) as agent:
        fill(scene, 10)
        eventually(lambda: sum(planned_requests(planner)) >= sum(before) + 40)
        eventually(lambda: not held(scene))
        assert agent.reporter.requests["reported"] == 20
    after = planned_requests(planner)
    assert sum(after) == sum(before) + 40
    assert all(now > then for now, then in zip(after, before, strict=True))
    assert [daemon.metric("dline_refusals_total") for daemon in planner.daemons] == [0, 0]


def test_a_warm_cache_that_the_plan_knows_nothing_of_is_emptied_at_a_pace(planner, scene):
    fill(scene, 60)
    scene.real.sites[1].home.log.write_bytes(b"")
    started = time.monotonic()
    with running(scene, planner.broker.url, drop_rate=10) as agent:
        eventually(lambda: agent.keeper.drops["surplus"] >= 10)
    assert 10 <= 60 - len(held(scene)) <= 10 * (time.monotonic() - started)


def test_an_empty_cache_is_filled_at_a_pace(stage, scene, mosquitto):
    stage.daemon(mosquitto, "--nodes", 1, "--policy", "ttl", "--ttl", "1h").ready()
    stage.peer(mosquitto).send([{"content": HOST + scene.url(), "node": 1} for _ in range(60)])
    started = time.monotonic()
    with running(scene, mosquitto.url, fetch_rate=10):
        eventually(lambda: scene.origin.requests.total() >= 10)
    assert scene.origin.requests.total() <= 10 * (time.monotonic() - started)


@pytest.mark.parametrize(("hop_cost", "fetches"), [(600, 1), (1, 2)])
def test_a_slow_viewers_request_is_planned_though_an_audit_saw_its_copy_first(
    stage, scene, mosquitto, hop_cost, fetches
):
    flags = ("--policy", "ttl", "--ttl", "1h", "--tick", "100ms", "--hop-cost", hop_cost)
    stage.daemon(mosquitto, "--nodes", 1, *flags).ready()
    url = scene.url(Answer(bytes(30_000_000)))
    with running(scene, mosquitto.url, audit_seconds=0.1) as agent:
        eventually(lambda: not agent.why_not_ready())
        with scene.send(1, url) as viewer:
            eventually(lambda: agent.keeper.found)
            if fetches == 2:  # Where a hop is worth so little, the copy is not kept waiting.
                eventually(lambda: agent.keeper.drops["surplus"])
            else:
                dropped = scene.url()
                agent.wire.plans[0].surplus[HOST + dropped] = None
                eventually(lambda: agent.keeper.dropped_at.is_after(HOST + dropped, 0))
            viewer.read()
        eventually(lambda: agent.wire.plans[0].stored == held(scene) == {HOST + url})
    assert scene.origin.requests[url] == fetches


def test_a_lost_copy_is_restored_once_in_a_hop_but_after_every_restart(stage, scene, mosquitto):
    stage.daemon(mosquitto, "--nodes", 1, "--policy", "ttl", "--hop-cost", 100_000).ready()
    home, [cache] = scene.real.sites[1].home, scene.real.caches[1]
    with running(scene, mosquitto.url, audit_seconds=0.1) as agent:
        [content] = fill(scene, 1)
        eventually(lambda: agent.wire.plans and agent.wire.plans[0].stored)
        for losses in (1, 2):
            eventually(lambda: held(scene) and content in agent.keeper.holdings)
            eventually(lambda fetches=losses: agent.bill.fetches == fetches)
            asyncio.run(Nginx(home).drop([content]))
            eventually(lambda losses=losses: agent.keeper.lost == losses)
        cache.stop()
        assert (scene.origin.requests.total(), agent.wire.plans[0].missing) == (2, {})
        cache.start()
        agent._pinged_at = 1e-9
        eventually(lambda: held(scene))


def test_a_floor_that_is_out_of_reach_does_not_empty_the_cache_at_once(planner, scene, caplog):
    caplog.set_level("WARNING", "dline")
    fill(scene, 20)
    with running(scene, planner.broker.url, node=2, drop_rate=2, min_free_bytes=1 << 60) as agent:
        eventually(lambda: agent.keeper.drops["disk"])
    assert len(held(scene)) > 10
    assert "under --min-free" in caplog.text


def test_watching_measures_and_reports_but_changes_nothing(planner, scene):
    before = sum(planned_requests(planner))
    with running(scene, planner.broker.url, watch_only=True, min_free_bytes=1 << 60) as agent:
        contents = fill(scene, 5)
        eventually(lambda: sum(planned_requests(planner)) == before + 5)
        result = dline("purge", contents[0], "--broker", planner.broker.url, "--wait", "2s")
        assert (result.status, "1 (its agent only watches)" in result.err) == (1, True)
        eventually(lambda: sum(len(plan.surplus) for plan in agent.wire.plans) == 5)
        assert (agent.bill.fetches, agent.keeper.holdings.bytes) == (5, 5000)
    assert held(scene) == set(contents)


def test_a_cache_whose_log_has_stopped_is_left_alone(planner, scene, monkeypatch):
    monkeypatch.setattr(agent_module, "_BLIND_SECONDS", 0.5)
    scene.real.sites[1].home.log.unlink()
    contents = fill(scene, 5)
    with running(scene, planner.broker.url, drop_rate=1e6, audit_seconds=0.1) as agent:
        eventually(lambda: "is not writing" in (agent.why_not_ready() or ""))
        eventually(lambda: agent.keeper.found == 5)
        fill(scene, 1)
        eventually(lambda: agent.keeper.found == 6)
    assert held(scene) >= set(contents)


def test_without_a_broker_the_disk_keeps_its_floor_and_memory_its_bound(stage, scene, monkeypatch):
    broker = stage.mosquitto().start()
    stage.daemon(broker, "--nodes", 1).ready()
    monkeypatch.setattr(wire, "MAX_QUEUED_BYTES", 10_000)
    room = [1000]
    monkeypatch.setattr(keeper, "free_bytes", lambda cache: (room[0] - len(files())) * 5096)

    def files():
        return list(scene.real.sites[1].home.copies.glob("*/*/*"))

    with running(scene, broker.url, min_free_bytes=100 * 5096) as agent:
        eventually(lambda: not agent.why_not_ready())
        broker.stop()
        eventually(lambda: agent.why_not_ready() == "not connected to the broker")
        contents = fill(scene, 10)
        for _ in range(150):
            scene.get(1, contents[0].removeprefix(HOST))
        eventually(lambda: agent.reporter.requests.total() == 160)
        assert agent.reporter.requests["no_room"] > 0
        assert agent.wire.link.outbox.bytes < 25_000
        assert held(scene) == set(contents)
        room[0] = 103
        eventually(lambda: agent.keeper.drops["disk"] == 7)
    assert held(scene) == {contents[0], *contents[-2:]}


def test_a_download_that_slips_past_its_fence_is_purged_when_it_is_logged(stage, scene):
    broker, reached, release = stage.mosquitto().start(), threading.Event(), threading.Event()
    stage.daemon(broker, "--nodes", 1, "--policy", "ttl", "--ttl", "1h").ready()
    url = scene.url(lambda sent: reached.set() or (release.wait(60) and Answer(b"old")))
    with running(scene, broker.url) as agent:
        eventually(lambda: not agent.why_not_ready())
        agent.cache.fences.move = lambda names: None
        viewer = threading.Thread(target=scene.get, args=(1, url))
        viewer.start()
        assert reached.wait(30)
        scene.answers[url] = Answer(b"new")
        # Without --wait the URL goes as it is, and the agent makes an id of it.
        dline("purge", f"https://{HOST}{url}", "--broker", broker.url)
        eventually(lambda: agent.purger.purges)
        release.set()
        viewer.join()
        eventually(lambda: agent.keeper.drops["purge"])
    assert scene.get(1, url).body == b"new"


def test_a_node_that_is_not_on_the_planners_line_does_nothing(planner, scene):
    with running(scene, planner.broker.url, node=2) as agent:
        eventually(lambda: "line ends at node 1" in (agent.why_not_ready() or ""))
        assert agent.wire.plans == []


def test_a_damaged_checkpoint_is_taken_for_lost_purges(tmp_path):
    with closing(Checkpoint(tmp_path / "state")) as checkpoint:
        assert checkpoint.purged(0) is None
        checkpoint.holdings.add("a", 5)
        asyncio.run(checkpoint.save((), {0: Purged("e", 7)}))
    with closing(Checkpoint(tmp_path / "state")) as checkpoint:
        assert (checkpoint.holdings.sizes, checkpoint.purged(0)) == ({"a": 5}, Purged("e", 7))
    (tmp_path / "state").write_bytes(b"not a database" * 100)
    with closing(Checkpoint(tmp_path / "state")) as checkpoint:
        assert checkpoint.purged(0).epoch != "e"


def test_mistakes_are_named(planner, scene, tmp_path):
    command = ("agent", "--broker", planner.broker.url, "--agent-metrics", "off", "--node")
    assert "make it with dline cache-config" in refusal(*command, 1, "--cache-dir", tmp_path)
    assert "give --config" in refusal(*command, "fra")
    assert "--drop-rate must" in refusal(*command, 1, "--drop-rate", 0)
    with running(scene, planner.broker.url):
        assert "another agent" in refusal(*command, 1, "--cache-dir", scene.real.directory)
    purge = ("purge", "--broker", planner.broker.url, "--wait", "1s")
    assert "is not a URL" in refusal(*purge, "/a.css")


def test_the_docs_name_every_metric(planner, scene):
    with running(scene, planner.broker.url) as agent:
        names = {sample.name for family in collect(agent) for sample in family.samples}
    page = (ROOT / "docs/metrics.md").read_text()
    ours = {name.removeprefix("dline_agent_") for name in names if name.startswith("dline_agent_")}
    assert len(ours) > 20
    assert [name for name in ours if not re.search(f"`{name}[`{{]", page)] == []
