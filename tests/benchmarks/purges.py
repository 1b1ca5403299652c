"""Wide purges: under load on real caches, of very many copies, and in a very full daemon."""

import http.client
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from adapters.demo.origin import Response
from adapters.demo.viewers import HOST
from planner import Line
from tests.benchmarks.caches import KINDS, planned_line
from tests.benchmarks.measuring import show
from tests.benchmarks.real_prices import planned_position, start_daemon
from tests.support import crowds
from tests.support.cli import dline_json
from tests.support.planned_line import Load
from tests.support.waiting import eventually
from tests.support.wide_purges import FRESH, WIDE_FLAGS, wide_rounds


def wide_purges(stage, rounds=100):
    """The plan drops nothing by itself, so only a purge can make a copy be fetched again."""
    flags = ("--policy", "lce", "--ttl", "1d", "--tick", "200ms")
    for cache in KINDS:
        with planned_line(stage, cache, Line.tiered([1, 3]), *flags) as line:
            for kind in WIDE_FLAGS:
                load, refetched, removed = wide_rounds(line, kind, rounds, viewers=8)
                figure = (
                    f"{len(load.stale)} old bodies, {len(load.failures)} of {load.requests:,} "
                    f"failed, {removed} copies removed, {refetched} others lost"
                )
                is_right = not (load.stale or load.failures or refetched)
                show(f"{cache}, {rounds} × --{kind}", figure, "none", is_right)


def many_copies(stage, objects=100_000):
    """A tenth is under one prefix, and another tenth has one tag."""
    urls = [f"/{number % 10}/{number}.js" for number in range(objects)]
    for cache in KINDS:
        with planned_line(stage, cache, 1, "--policy", "ttl", "--ttl", "1d") as line:
            for digit in range(10):
                answer = Response(b"x" * 100, FRESH | {"Surrogate-Key": f"all t{digit}"})
                line.scene.answers |= dict.fromkeys(urls[digit::10], answer)
            _view_all(line, urls)
            crowds.wait_for(line.daemon, "dline_copies", objects)
            for name, flags in (("under", f"{HOST}/1/"), ("tag", "t2")):
                with Load(line.scene).running() as load:
                    started, purge = time.monotonic(), ("purge", f"--{name}", flags)
                    done = dline_json(*purge, "--broker", line.broker.url, "--wait", "300s")
                    seconds = time.monotonic() - started
                figure = (
                    f"{done['removed']['1']:,} of {objects:,} in {seconds:.1f} s; "
                    f"{len(load.failures)} of {load.requests} viewers failed meanwhile"
                )
                show(f"{cache}, --{name}", figure)
            _view_all(line, urls)
            again = [url for url in urls if line.scene.origin.requests[url] > 1]
            is_right = again == [url for url in urls if url[1] in "12"]
            show(f"{cache}, fetched again", f"{len(again):,}", "just those", is_right)


def _view_all(line, urls, viewers=4):
    def view(own):
        with closing(http.client.HTTPConnection(*line.real.sites[1].listen)) as connection:
            for url in own:
                connection.request("GET", url, headers={"Host": HOST})
                connection.getresponse().read()

    with ThreadPoolExecutor(viewers) as pool:
        list(pool.map(view, (urls[first::viewers] for first in range(viewers))))


def full_purge(stage, contents=1_000_000):
    _, daemon, peer = start_daemon(stage)
    crowds.send_crowd(peer, daemon, contents, 8)
    peer.send({"clock": crowds.START + 60})
    planned_position(peer)
    for event in ({"purge_under": "/c/99"}, {"purge_tag": "none"}, {"purge_all": True}):
        before, started = _purges(daemon), time.monotonic()
        with crowds.Scraper(daemon) as scraper:
            peer.send({**event, "time": crowds.START + 60})
            planned_position(peer)
        seconds, purged = time.monotonic() - started, _purges(daemon) - before
        slowest = scraper.slowest_seconds
        figure = f"{purged:,.0f} purged in {seconds:.1f} s, /metrics in {slowest:.2f} s"
        show(f"{contents:,} contents, {next(iter(event))}", figure, "1 s", slowest < 1)
    eventually(lambda: daemon.metric("dline_copies") == 0)


def _purges(daemon):
    return daemon.metric("dline_commands_total", op="purge")
