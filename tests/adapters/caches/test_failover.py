"""Dead parents and failing origins, on a line of three caches."""

import re
import signal
import time
from itertools import count

import pytest

from adapters.demo.origin import Response
from tests.support.waiting import eventually
from tests.support.yardstick.lines import EDGE, HOST, REAL_PRICES, SHIELD, DlineLine
from tests.support.yardstick.playing import SHARED

MIDDLE = "middle"
STALE_IF_ERROR = {"Cache-Control": "max-age=1, stale-if-error=600", "ETag": '"1"'}
_numbers = count()


@pytest.fixture(scope="module", params=["nginx", "varnish"])
def started(request):
    with DlineLine(request.param, names=(SHIELD, MIDDLE, EDGE)) as line:
        # This policy leaves a copy at every cache that it passes.
        yield line.start(*REAL_PRICES, "--policy", "lce")


@pytest.fixture
def line(started):
    yield started
    for name, cache in started.caches.items():
        if cache.process.poll() is not None:
            started.start_cache(name)
    started.ready()


def new_url(line, body=b"one", headers=SHARED):
    line.origin.answers[url := f"/{next(_numbers)}.js"] = Response(body, headers)
    return url


def through_all(line, **answer):
    """A new URL whose miss passed every cache. One that has just returned may be passed over."""
    urls = []

    def passed():
        urls.append(new_url(line, **answer))
        assert line.get(urls[-1]).status == 200
        logs = [(line.home(name) / "requests.log").read_text() for name in (SHIELD, MIDDLE)]
        asked = [re.findall(rf" link .* {HOST}(\S+)", log) for log in logs]
        return set(urls).intersection(*asked)

    return min(eventually(passed))


def test_a_miss_goes_to_the_nearest_cache_that_lives_and_at_last_to_the_origin(line):
    through_all(line)
    failovers = line.metric(EDGE, "failovers_total")
    line.get(at_shield := new_url(line), SHIELD)
    line.kill_cache(MIDDLE)
    assert [line.get(at_shield).body, len(line.origin.asked(at_shield))] == [b"one", 1]
    line.kill_cache(SHIELD)
    assert line.get(new_url(line)).body == b"one"
    line.origin.answers["/form"] = lambda request: Response(request.body, {})
    assert line.get("/form", method="POST", body=b"once").body == b"once"
    assert len(line.origin.asked("/form")) == 1
    eventually(lambda: line.metric(EDGE, "failovers_total") >= failovers + 2)
    eventually(lambda: 'parent_up{node="edge"} 0' in line.endpoint(EDGE, "/metrics")[1])
    assert line.endpoint(EDGE, "/readyz") == (200, "ok\n")


def test_a_parent_that_hangs_is_gone_round_until_it_answers_again(line):
    line.signal_cache(MIDDLE, signal.SIGSTOP)
    try:
        eventually(lambda: 'parent_up{node="edge"} 0' in line.endpoint(EDGE, "/metrics")[1])
        assert line.get(new_url(line), seconds=30).body == b"one"
    finally:
        line.signal_cache(MIDDLE, signal.SIGCONT)
    line.ready()
    through_all(line)


def test_an_origins_error_is_no_reason_to_fail_over(line):
    through_all(line)
    line.origin.answers[url := new_url(line)] = Response(b"sorry", {"Retry-After": "9"}, 503)
    reply = line.get(url)
    assert (reply.status, reply.body, reply.headers["retry-after"]) == (503, b"sorry", "9")
    assert len(line.origin.asked(url)) == 1


def test_a_parent_that_comes_back_unpurged_does_not_refill_the_edge(line):
    url = through_all(line, body=b"old")
    line.agents[MIDDLE].stop()
    if line.kind == "nginx":  # Varnish would come back empty.
        line.kill_cache(MIDDLE)
    line.origin.answers[url] = Response(b"new", {"Cache-Control": "no-store"})
    assert line.purge(url, wait="1s", check=False).returncode == 1
    eventually(lambda: line.get(url).body == b"new")
    if line.kind == "nginx":
        line.start_cache(MIDDLE)
    through_all(line)
    assert [line.get(url, MIDDLE).body, line.get(url).body] == [b"old", b"new"]

    line.start_agent(MIDDLE)
    line.purge(new_url(line))
    assert [line.get(url, node).body for node in line.names] == [b"new"] * 3
    eventually(lambda: not list(line.home(EDGE).glob("fences/detour-*")))


def test_a_stale_copy_stands_in_until_the_origin_is_back_or_it_is_purged(line):
    through_all(line)
    # An nginx cannot tell its own children that what it got was stale.
    below = MIDDLE if line.kind == "nginx" else EDGE
    kept, purged = (new_url(line, b"old", STALE_IF_ERROR) for _ in range(2))
    strict = new_url(line, b"old", {"Cache-Control": "max-age=1, must-revalidate"})
    at_shield = new_url(line, b"old", {"Cache-Control": "max-age=6, stale-if-error=600"})
    for url, node in ((kept, EDGE), (purged, EDGE), (strict, EDGE), (at_shield, SHIELD)):
        line.get(url, node)
        line.origin.answers[url] = Response(b"sorry", {}, 503)
    line.purge(purged)
    time.sleep(7.1)
    assert [line.get(url).status for url in (purged, strict)] == [503, 503]
    assert [line.get(kept).body, line.get(kept).body] == [b"old"] * 2
    assert line.get(at_shield, below).body == b"old"
    for url in (kept, at_shield):
        line.origin.answers[url] = Response(b"new", SHARED)
    # A parent's stale answer is not fresh below it. nginx counts whole seconds.
    time.sleep(2.1)
    assert [line.get(kept).body, line.get(at_shield, below).body] == [b"new"] * 2


@pytest.mark.parametrize("kind", ["nginx", "varnish"])
def test_without_failover_a_dead_parent_fails_misses_and_readiness(kind):
    with DlineLine(kind, failover=False) as line:
        line.start(*REAL_PRICES, "--policy", "lce")
        held = new_url(line, headers=STALE_IF_ERROR)
        assert line.get(held).body == b"one"
        line.kill_cache(SHIELD)
        assert line.get(url := new_url(line)).status in (502, 503)
        assert line.origin.asked(url) == []
        eventually(lambda: "the parent does not answer" in line.endpoint(EDGE, "/readyz")[1])
        time.sleep(2.1)
        assert line.get(held).body == b"one"
        line.restart_cache(SHIELD)
        assert line.get(url).body == b"one"
