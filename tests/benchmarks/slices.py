"""Films that most viewers leave early, on real nginx with slices and without."""

import asyncio
import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from itertools import accumulate
from random import Random

from adapters.caches.site import Tuning
from adapters.config.slicing import slicing_of
from adapters.demo.meter import Meter
from adapters.demo.origin import Response
from adapters.demo.real_line import RealLine
from adapters.demo.viewers import HOST
from planner import Line
from tests.benchmarks.caches import HOP_COST, against_plan
from tests.benchmarks.measuring import show
from tests.support.caches import Scene
from tests.support.planned_line import PlannedLine
from tests.support.stage import Stage
from tests.support.yardstick.origin import CountingOrigin

MIB = 1 << 20
FILMS, FILM_BYTES = 60, 20 * MIB
VIEWERS_A_SECOND = 3
#: A shield and two edges.
TREE = Line.tiered([1, 2], HOP_COST)
#: So that the plan's bill is a number of MB-ticks, in either part.
PRICES = ("--storage-price", 30 * 86_400 * 1_000, "--transfer-price", HOP_COST * 1_000)


def early_leavers(stage, seconds=150):
    """One viewer in ten sees the whole film. The others leave after a tenth, on average."""
    for name, globs in (("whole", []), ("in slices", ["*.mp4"])):
        (directory := stage.directory / name.replace(" ", "-")).mkdir()
        with ExitStack() as stack:
            own, origin = map(stack.enter_context, (Stage(directory), CountingOrigin()))
            film = Response(
                os.urandom(FILM_BYTES), {"Cache-Control": "max-age=3600", "ETag": '"1"'}
            )
            origin.answers = {f"/{number}.mp4": film for number in range(FILMS)}
            url, tuning = (
                f"http://127.0.0.1:{origin.server_port}",
                Tuning(slicing=slicing_of(globs, MIB)),
            )
            real = stack.enter_context(closing(RealLine("nginx", TREE, url, tuning)))
            asyncio.run(real.start_caches())
            line = PlannedLine(own, Scene(real, origin, {}), "--policy", "adaptive", *PRICES)
            meter = stack.enter_context(closing(Meter(real)))
            _play(real, meter, seconds)
            planned = round(line.daemon.metric("dline_money_total"))
            planned_transfer = round(line.daemon.metric("dline_money_total", kind="transfer"))
        transfer = round(HOP_COST * sum(meter.fetched_bytes.values()) / 1e6)
        paid = round(meter.byte_seconds / 1e6) + transfer
        against_plan(f"films {name}, in MB-ticks", paid, planned, 0.08 if globs else None)
        against_plan(f"films {name}, transfer alone", transfer, planned_transfer)
        show(f"films {name}, from the origin", f"{origin.sent_bytes.total() / 1e6:,.0f} MB")


def _play(real, meter, seconds):
    random, started = Random(1), time.monotonic()
    weights = list(accumulate(1 / rank for rank in range(1, FILMS + 1)))
    with ThreadPoolExecutor(16) as pool:
        views = []
        for number in range(seconds * VIEWERS_A_SECOND):
            time.sleep(max(0, started + number * 1.013 / VIEWERS_A_SECOND - time.monotonic()))
            (film,) = random.choices(range(FILMS), cum_weights=weights)
            share = 1 if random.random() < 0.1 else min(1, random.expovariate(10))
            address = real.sites[random.choice(TREE.viewer_nodes)].listen
            views.append(pool.submit(_watch, address, film, int(share * FILM_BYTES)))
            meter.sample()
    for view in views:
        view.result()
    meter.sample()


def _watch(address, film, wanted_bytes):
    """Asks for the whole film, and hangs up."""
    with socket.create_connection(address, 60) as connection:
        connection.sendall(f"GET /{film}.mp4 HTTP/1.1\r\nHost: {HOST}\r\n\r\n".encode())
        while wanted_bytes > 0:
            data = connection.recv(65_536)
            assert data
            wanted_bytes -= len(data)
