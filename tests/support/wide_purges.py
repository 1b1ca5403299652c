"""Rounds of wide purges on real caches, under load and with slow downloads."""

import time
from random import Random
from typing import NamedTuple

from adapters.demo.origin import Response
from adapters.demo.viewers import HOST
from tests.support.cli import dline, dline_json
from tests.support.planned_line import Load

WIDE_FLAGS = {
    "under": ("--under", f"https://{HOST}/img/"),
    "tag": ("--tag", "p1"),
    "all": ("--all",),
}
FRESH = {"Cache-Control": "public, max-age=86400"}
#: Viewers of a static file wait for each other's downloads, and those of a page do not.
_TAKEN = {"/img/a.js": {"Surrogate-Key": "p0 p1"}, "/img/b?c=1": {"Cache-Tag": "p1,p2"}}
_SPARED = {"/img.x/a.js": {"Surrogate-Key": "p11 xp1"}, "/imgb": {"Cache-Tag": "p1.,P1"}}


class Outcome(NamedTuple):
    load: Load
    #: Fetches from the origin of what no purge should have taken, and the copies removed.
    refetched: int
    removed: int


def wide_rounds(line, kind, rounds, viewers, slow_seconds=1.2):
    version, random, scene = 0, Random(1), line.scene

    def answer(url):
        body = b"%08d" % version * 5000
        delays = [(0, 0), (0.02, 0), (slow_seconds, 0), (0, slow_seconds)]
        head_seconds, body_seconds = random.choice(delays)
        time.sleep(head_seconds)
        return Response(body, FRESH | _TAKEN[url], seconds=body_seconds)

    def view_spared():
        for node in line.nodes:
            for url in _SPARED:
                assert scene.get(node, url).status == 200
        return sum(scene.origin.requests[url] for url in _SPARED)

    scene.answers |= {url: lambda headers, url=url: answer(url) for url in _TAKEN}
    scene.answers |= {url: Response(b"spared", FRESH | tags) for url, tags in _SPARED.items()}
    purge = ("purge", *WIDE_FLAGS[kind], "--broker", line.broker.url)
    dline_json(*purge, "--wait", "60s")
    load, fetched, removed = Load(scene), view_spared(), 0
    load.changing = dict.fromkeys(_TAKEN, 0)
    with load.running(viewers):
        for number in range(1, rounds + 1):
            # An unconfirmed purge sets off downloads, which the confirmed one then meets.
            if number % 2:
                dline(*purge)
            load.go_on(5)
            version = number
            removed += sum(dline_json(*purge, "--wait", "60s")["removed"].values())
            load.changing.update(dict.fromkeys(_TAKEN, version))
            for node in line.nodes:
                load.view(node, random.choice(list(_TAKEN)), has_cookie=number % 2)
    return Outcome(load, 0 if kind == "all" else view_spared() - fetched, removed)
