"""What keeps an agent from doing harm, on one real nginx."""

import asyncio
import re
import threading
import time
from contextlib import closing, contextmanager
from itertools import count

import pytest

from adapters.agent import agent as agent_module
from adapters.agent import disk_guard, messenger
from adapters.agent.agent import Agent
from adapters.agent.checkpoint import Checkpoint
from adapters.agent.metrics import collect
from adapters.agent.settings import Settings
from adapters.caches import nginx
from adapters.caches.nginx import Nginx
from adapters.demo.origin import Response
from adapters.demo.viewers import HOST
from adapters.mqtt.broker import parse_url
from adapters.protocol.agents import Purged
from adapters.tailing.tailer import Block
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
            Agent(Settings("nginx", home, node, str(node), **settings), parse_url(broker_url))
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


def fill(scene, copies):
    urls = [scene.url() for _ in range(copies)]
    for url in urls:
        scene.get(1, url)
    return [HOST + url for url in urls]


def held(scene):
    return set(asyncio.run(Nginx(scene.real.sites[1].home).survey([])))


def await_rounds(agent):
    """Until the agent has audited the cache twice more, and so had time to act on the first."""
    survey, rounds = agent.cache.survey, []
    agent.cache.survey = lambda known: rounds.append(1) or survey(known)
    eventually(lambda: len(rounds) > 2)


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
            eventually(lambda: not agent.messenger.link.outbox.bytes)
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
    scene.fill_unlogged(1, 60)
    started = time.monotonic()
    with running(scene, planner.broker.url, drop_rate=10) as agent:
        eventually(lambda: agent.inventory.drops["surplus"] >= 10)
    assert 10 <= 60 - len(held(scene)) <= 10 * (time.monotonic() - started)


def test_commands_are_fetched_at_a_pace(stage, scene, mosquitto):
    stage.daemon(mosquitto, "--nodes", 1, "--policy", "ttl", "--ttl", "1h").ready()
    started = time.monotonic()
    with running(scene, mosquitto.url, fetch_rate=10) as agent:
        eventually(lambda: not agent.why_not_ready())
        stage.peer(mosquitto).send([{"content": HOST + scene.url(), "node": 1} for _ in range(60)])
        eventually(lambda: scene.origin.requests.total() >= 10)
    assert scene.origin.requests.total() <= 10 * (time.monotonic() - started)


@pytest.mark.parametrize(("hop_cost", "fetches"), [(600, 1), (1, 2)])
def test_a_slow_viewers_request_is_planned_though_an_audit_saw_its_copy_first(
    stage, scene, mosquitto, hop_cost, fetches
):
    flags = ("--policy", "ttl", "--ttl", "1h", "--tick", "100ms", "--hop-cost", hop_cost)
    stage.daemon(mosquitto, "--nodes", 1, *flags).ready()
    url = scene.url(Response(bytes(30_000_000)))
    with running(scene, mosquitto.url, audit_seconds=0.1) as agent:
        eventually(lambda: not agent.why_not_ready())
        with scene.send(1, url) as viewer:
            eventually(lambda: agent.auditor.found)
            if fetches == 2:  # Where a hop is worth so little, the copy is not kept waiting.
                eventually(lambda: agent.inventory.drops["surplus"])
            else:
                await_rounds(agent)
            viewer.read()
        eventually(lambda: agent.messenger.plans[0].stored == held(scene) == {HOST + url})
    assert scene.origin.requests[url] == fetches


def test_a_lost_copy_and_a_failed_prefetch_wait_for_a_viewer(stage, scene, mosquitto):
    stage.daemon(mosquitto, "--nodes", 1, "--policy", "ttl", "--hop-cost", 100_000).ready()
    failing = scene.url(Response(b"", {}, 503))
    with running(scene, mosquitto.url, audit_seconds=0.1) as agent:
        eventually(lambda: not agent.why_not_ready())
        [content] = fill(scene, 1)
        eventually(lambda: agent.messenger.plans[0].stored and content in agent.holdings)
        asyncio.run(Nginx(scene.real.sites[1].home).drop([content]))
        stage.peer(mosquitto).send({"content": HOST + failing, "node": 1})
        eventually(lambda: agent.auditor.lost and len(agent.messenger.plans[0].stored) == 2)
        await_rounds(agent)
        eventually(lambda: agent.prefetcher.failures)
        assert (agent.prefetcher.prefetches, agent.why_not_ready()) == (0, None)
    with running(scene, mosquitto.url, audit_seconds=0.1) as agent:
        eventually(lambda: not agent.why_not_ready())
        await_rounds(agent)
    assert scene.origin.requests[content.removeprefix(HOST)] == 1


def test_a_copy_that_went_for_room_is_not_fetched_back_by_a_late_command(stage, scene, mosquitto):
    stage.daemon(mosquitto, "--nodes", 1, "--policy", "ttl", "--hop-cost", 100_000).ready()
    urls = {cause: scene.url() for cause in ("room", "disk", "plan")}
    with running(scene, mosquitto.url, audit_seconds=0.1) as agent:
        eventually(lambda: not agent.why_not_ready())
        peer = stage.peer(mosquitto)
        for cause, url in urls.items():
            agent.inventory.note_dropped([HOST + url], cause, time.time())
            peer.send({"content": HOST + url, "node": 1})
        eventually(lambda: len(agent.messenger.plans[0].stored) == 3 and agent.holdings.sizes)
        await_rounds(agent)
    assert [scene.origin.requests[url] for url in urls.values()] == [0, 0, 1]


def test_only_the_bytes_that_an_abandoned_download_has_moved_are_billed(planner, scene):
    release, size = threading.Event(), 2_000_000
    url = scene.url(Response(bytes(size), midway=lambda: release.wait(60)))
    with running(scene, planner.broker.url, watch_only=True) as agent, scene.send(1, url) as first:
        eventually(lambda: not agent.why_not_ready())
        # These give up waiting for the first download, start their own, and leave.
        for number in range(1, 5):
            with scene.send(1, url) as response:
                response.read(1000)
            eventually(lambda number=number: agent.bill.fetches == number)
        release.set()
        first.read()
        eventually(lambda: agent.bill.fetches == 5)
        assert size < agent.bill.fetched_bytes <= size + 4 * size // 2
        assert agent.bill.cost["transfer"] == pytest.approx(agent.bill.fetched_bytes / size)


def test_a_file_that_cannot_be_read_costs_no_request_its_report(planner, scene, monkeypatch):
    read_file, failures = nginx.read_file, [OSError(5, "Input/output error")]

    def failing_once(path):
        if failures:
            raise failures.pop()
        return read_file(path)

    monkeypatch.setattr(nginx, "read_file", failing_once)
    fill(scene, 10)
    with running(scene, planner.broker.url, watch_only=True) as agent:
        eventually(lambda: agent.errors)
        eventually(lambda: agent.reporter.requests["reported"] == 10, 10)


def test_a_renewal_goes_on_after_an_error(stage, scene, mosquitto, monkeypatch):
    stage.daemon(mosquitto, "--nodes", 1, "--policy", "ttl", "--hop-cost", 100_000).ready()
    old, drop, calls = scene.fill_unlogged(1, 20), Nginx.drop, count()
    scene.real.sites[1].home.agent_state.write_bytes(b"not a database" * 100)

    async def failing_once(cache, contents):
        if next(calls) == 2:
            await asyncio.to_thread(lambda: new.extend(fill(scene, 3)))
            raise OSError(5, "Input/output error")
        await drop(cache, contents)

    new = []
    monkeypatch.setattr(Nginx, "drop", failing_once)
    with running(scene, mosquitto.url, drop_rate=10) as agent:
        eventually(lambda: agent.errors)
        eventually(lambda: not agent.messenger.plans[0].purges.lost_before)
    assert (held(scene), len(new), len(old)) == (set(new), 3, 20)
    assert scene.origin.requests.total() == 23


def test_no_copy_goes_while_the_log_that_would_save_it_is_unread(planner, scene, monkeypatch):
    with running(scene, planner.broker.url, drop_rate=1e6) as agent:
        eventually(lambda: not agent.why_not_ready())
        # A long backlog: there is always more to read, and none of it is news.
        read, filler = agent.reporter.tailer.read, Block(b"", 0, 0)
        monkeypatch.setattr(agent.reporter.tailer, "read", lambda: read() or filler)
        eventually(lambda: agent.reporter.is_behind)
        contents = fill(scene, 5)
        eventually(lambda: sum(len([*plan.overdue()]) for plan in agent.messenger.plans) == 5)
        assert held(scene) == set(contents)
        monkeypatch.undo()
        eventually(lambda: not held(scene))


def test_a_floor_that_is_out_of_reach_does_not_empty_the_cache_at_once(planner, scene, caplog):
    caplog.set_level("WARNING", "dline")
    fill(scene, 20)
    with running(scene, planner.broker.url, node=2, drop_rate=2, min_free_bytes=1 << 60) as agent:
        eventually(lambda: agent.inventory.drops["disk"])
    assert len(held(scene)) > 10
    assert "under --min-free" in caplog.text


def test_watching_measures_and_reports_but_changes_nothing(planner, scene):
    before = sum(planned_requests(planner))
    with running(scene, planner.broker.url, watch_only=True, min_free_bytes=1 << 60) as agent:
        contents = fill(scene, 5)
        eventually(lambda: sum(planned_requests(planner)) == before + 5)
        result = dline("purge", contents[0], "--broker", planner.broker.url, "--wait", "2s")
        assert (result.status, "1 (its agent only watches)" in result.err) == (1, True)
        eventually(lambda: sum(len(plan.surplus) for plan in agent.messenger.plans) == 5)
        assert (agent.bill.fetches, agent.holdings.bytes) == (5, 5000)
    assert held(scene) == set(contents)


def test_a_cache_whose_log_has_stopped_is_left_alone(planner, scene, monkeypatch):
    monkeypatch.setattr(agent_module, "_BLIND_SECONDS", 0.5)
    scene.real.sites[1].home.log.unlink()
    contents = fill(scene, 5)
    with running(scene, planner.broker.url, drop_rate=1e6, audit_seconds=0.1) as agent:
        eventually(lambda: "is not writing" in (agent.why_not_ready() or ""))
        eventually(lambda: agent.auditor.found == 5)
        fill(scene, 1)
        eventually(lambda: agent.auditor.found == 6)
    assert held(scene) >= set(contents)


def test_without_a_broker_the_disk_keeps_its_floor_and_memory_its_bound(stage, scene, monkeypatch):
    broker = stage.mosquitto().start()
    stage.daemon(broker, "--nodes", 1).ready()
    monkeypatch.setattr(messenger, "MAX_QUEUED_BYTES", 10_000)
    room = [1000]
    monkeypatch.setattr(disk_guard, "free_bytes", lambda cache: (room[0] - len(files())) * 5096)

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
        # The block of lines that fills the queue is still taken whole, and may have been the last.
        assert agent.messenger.is_full
        scene.get(1, contents[0].removeprefix(HOST))
        eventually(lambda: agent.reporter.requests.total() == 161)
        assert agent.reporter.requests["no_room"] > 0
        assert agent.messenger.link.outbox.bytes < 25_000
        assert held(scene) == set(contents)
        room[0] = 103
        eventually(lambda: agent.inventory.drops["disk"] == 7)
    assert held(scene) == {contents[0], *contents[-2:]}


def test_a_download_that_slips_past_its_fence_is_purged_when_it_is_logged(stage, scene):
    broker, reached, release = stage.mosquitto().start(), threading.Event(), threading.Event()
    stage.daemon(broker, "--nodes", 1, "--policy", "ttl", "--ttl", "1h").ready()
    url = scene.url(lambda sent: reached.set() or (release.wait(60) and Response(b"old")))
    with running(scene, broker.url) as agent:
        eventually(lambda: not agent.why_not_ready())
        agent.cache.fences.move = lambda names: None
        viewer = threading.Thread(target=scene.get, args=(1, url))
        viewer.start()
        assert reached.wait(30)
        scene.answers[url] = Response(b"new")
        # Without --wait the URL goes as it is, and the agent makes an id of it.
        dline("purge", f"https://{HOST}{url}", "--broker", broker.url)
        eventually(lambda: agent.purger.purges)
        release.set()
        viewer.join()
        eventually(lambda: agent.inventory.drops["purge"])
    assert scene.get(1, url).body == b"new"


def test_a_node_that_is_not_on_the_planners_line_does_nothing(planner, scene):
    with running(scene, planner.broker.url, node=2) as agent:
        eventually(lambda: "line ends at node 1" in (agent.why_not_ready() or ""))
        assert agent.messenger.plans == []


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
