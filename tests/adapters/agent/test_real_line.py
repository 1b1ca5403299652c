"""Whole lines of real caches, through faults and purges."""

import json
import shutil
import signal

import pytest

from adapters.demo.origin import Response
from adapters.demo.viewers import HOST
from tests.support.caches import real_caches
from tests.support.planned_line import Load, PlannedLine, purge_rounds
from tests.support.stage import Stage
from tests.support.waiting import eventually


@pytest.fixture(scope="module", params=["nginx", "varnish"])
def line(request, tmp_path_factory):
    # Under this policy the plan stands still once the requests end, so it can be compared.
    flags = ("--policy", "ttl", "--ttl", "1h", "--tick", "200ms")
    with Stage(tmp_path_factory.mktemp("line")) as stage, real_caches(request.param, 3) as scene:
        yield PlannedLine(stage, scene, *flags, agent_flags=("--fetch-rate", "500"))


def test_only_the_planned_copies_stay_and_the_real_bill_counts_every_fetch(line):
    url, private = line.scene.url(), line.scene.url(Response(b"", {"Cache-Control": "private"}))
    for asked in (private, url):
        line.scene.get(3, asked)
    assert line.await_match() == {(HOST + url, 3)}
    assert [line.metric(node, "cost_total", kind="transfer") for node in line.nodes] == [1, 1, 1]
    assert [line.metric(node, "requests_total") for node in line.nodes] == [0, 0, 1]
    assert line.metric(3, "uncacheable_requests_total") == 1
    assert line.metric(3, "bytes") == 1000
    assert line.metric(3, "cost_total", kind="storage") > 0


def test_a_copy_that_the_plan_wants_is_fetched(line):
    url = line.scene.url()
    line.peer.send({"content": HOST + url, "node": 2})
    eventually(lambda: (HOST + url, 2) in line.planned() & line.held())
    assert line.scene.origin.requests[url] == 1


@pytest.mark.parametrize("part", ["planner and broker", "planner and its state", "agent"])
def test_a_kill_fails_no_request_and_the_caches_come_back_to_the_plan(line, part):
    victims = {"planner and broker": [line.broker, line.daemon], "agent": [line.real.agents[2]]}
    victims = victims.get(part, [line.daemon])
    with Load(line.scene).running() as load:
        load.go_on()
        for victim in victims:
            victim.process.kill()
            victim.process.wait()
        if part == "agent":
            victim.kill()
        if part == "planner and its state":
            shutil.rmtree(line.stage.state)
        load.go_on()
        for victim in victims:
            victim.start()
        line.daemon.ready()
        line.ready()
        load.go_on()
    assert load.failures == []
    eventually(lambda: not any(line.metric(node, "renewing") for node in line.nodes))
    assert len(line.await_match(refilling=True)) > 5


@pytest.mark.parametrize("kind", ["nginx", "varnish"])
def test_no_old_body_is_served_after_a_confirmed_purge(stage, kind):
    # This has a line of its own. A Varnish that restarts under load may store copies before its
    # logger is back, and no agent can find those.
    with real_caches(kind, 3) as scene:
        line = PlannedLine(stage, scene, "--policy", "ttl", "--ttl", "1h", "--tick", "200ms")
        load = purge_rounds(line, 3, viewers=4, death_every=2)
    assert (load.stale, load.failures) == ([], [])


def test_a_purge_names_who_has_not_confirmed_and_is_finished_when_they_return(line):
    url = line.scene.url(Response(b"old"))
    for node in (2, 3):
        line.scene.get(node, url)
    eventually(lambda: {(HOST + url, 2), (HOST + url, 3)} <= line.planned() & line.held())
    line.real.agents[2].stop()
    assert line.real.agents[2].process.returncode == 0
    line.scene.answers[url] = Response(b"new")
    tried = line.metric(3, "drops_total", cause="purge")
    result = line.purge(url, wait="2s")
    assert result.status == 1
    assert "2 (its agent is offline); 3 (waits for its parent)" in result.err
    assert list(json.loads(result.out)["unconfirmed"])[-2:] == ["2", "3"]

    # Node 3 does what it can, and goes round the copy that node 2 has yet to purge.
    eventually(lambda: line.metric(3, "drops_total", cause="purge") > tried)
    assert line.scene.get(3, url).body == b"new"
    line.real.agents[2].start()
    assert line.purge(line.scene.url()).status == 0
    assert [line.scene.get(node, url).body for node in (3, 2, 1)] == [b"new"] * 3


def test_a_rotated_log_loses_no_request(line):
    log, writer = line.real.sites[1].home.log, line.real.caches[1][-1].process
    # Once this request is planned, all earlier ones have been counted.
    line.scene.get(1, last := line.scene.url())
    eventually(lambda: (HOST + last, 1) in line.planned())
    reported = line.metric(1, "requests_total")
    if line.real.kind == "nginx":
        log.rename(f"{log}.1")
        line.scene.get(1, line.scene.url())
        writer.send_signal(signal.SIGUSR1)
        eventually(log.exists)
    else:  # In the foreground, varnishncsa cannot reopen its log.
        line.scene.get(1, url := line.scene.url())
        eventually(lambda: f"{url} ." in log.read_text())
        shutil.copy(log, f"{log}.1")
        log.write_bytes(b"")
    line.scene.get(1, line.scene.url())
    eventually(lambda: line.metric(1, "requests_total") == reported + 2)
