"""Wide purges on a tree of real caches."""

import pytest

from adapters.demo.origin import Response
from adapters.demo.viewers import HOST
from planner import Line
from tests.support.caches import real_caches
from tests.support.cli import dline, dline_json
from tests.support.planned_line import PlannedLine
from tests.support.stage import Stage
from tests.support.waiting import eventually
from tests.support.wide_purges import FRESH, WIDE_FLAGS, wide_rounds
from tests.support.yardstick.lines import REAL_PRICES


@pytest.fixture(scope="module", params=["nginx", "varnish"])
def line(request, tmp_path_factory):
    with (
        Stage(tmp_path_factory.mktemp("wide")) as stage,
        real_caches(request.param, Line.tiered([1, 2])) as scene,
    ):
        flags = ("--policy", "lce", "--ttl", "1h", "--tick", "200ms")
        yield PlannedLine(stage, scene, *REAL_PRICES, *flags)


def purged(line, *flags):
    return dline_json("purge", *flags, "--broker", line.broker.url, "--wait", "60s")["removed"]


def test_no_old_body_is_served_and_nothing_else_is_removed(line):
    for kind in WIDE_FLAGS:
        load, refetched, removed = wide_rounds(line, kind, 2, viewers=3, slow_seconds=0.3)
        assert (load.stale, load.failures, refetched) == ([], [], 0)
        assert removed > 0


def test_the_plan_and_the_caches_agree_afterwards_even_if_an_agent_was_away(line):
    scene, folder = line.scene, line.scene.url()
    urls = [f"{folder}/{name}" for name in ("a/1", "a/2", "b", "c", "unheard-of")]
    for url, tags in zip(urls, ("x", "x", "x gone", "x", "gone"), strict=True):
        scene.answers[url] = Response(b"old", FRESH | {"Surrogate-Key": tags})
    for url in urls[:-1]:
        scene.get(2, url)
    eventually(lambda: (HOST + urls[3], 2) in line.planned())
    line.real.agents[2].stop()
    # A request on a link is reported by nobody, so the planner never hears of this copy.
    scene.get(1, urls[-1], link=True)
    dline("purge", "--under", f"{HOST}{folder}/a/", "--broker", line.broker.url)
    dline("purge", "--tag", "gone", "--broker", line.broker.url)
    line.real.agents[2].start()
    purged(line, f"{HOST}/nothing")

    def left(copies):
        return {copy for copy in copies if copy[0].startswith(f"{HOST}{folder}/")}

    assert left(line.held()) == left(line.planned()) == {(HOST + urls[3], n) for n in (1, 2)}
    assert line.metric(2, "drops_total", cause="renewal") == 0
    assert purged(line, "--tag", "gone") == {"1": 0, "2": 0, "3": 0}
    assert purged(line, "--tag", "x") == {"1": 1, "2": 1, "3": 0}
    assert not left(line.planned())


def test_a_star_is_no_wildcard_and_the_count_shows_that(line):
    line.scene.get(3, url := line.scene.url(suffix="/a"))
    eventually(lambda: (HOST + url, 3) in line.planned())
    flags = ("--broker", line.broker.url, "--wait", "60s")
    starred = dline("purge", f"https://{HOST}{url[:-1]}*", *flags)
    assert "0 at 1, 0 at 2, 0 at 3" in starred.out
    assert f"use --under {HOST}{url[:-1]}" in starred.err
    assert "1 at 1, 0 at 2, 1 at 3" in dline("purge", f"https://{HOST}{url}", *flags).out
    line.scene.get(3, url)
    assert purged(line, "--under", HOST[:-1]) == {"1": 0, "2": 0, "3": 0}
    assert purged(line, "--under", HOST)["3"] > 0
