"""Fixed disks: the traffic beside other ways to evict, the speed, and real caches."""

import asyncio
import csv
import json
import os
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import accumulate
from random import Random
from statistics import mean, stdev

from adapters.caches.addresses import Address
from adapters.demo.origin import Response, body_of
from adapters.demo.viewers import Viewers
from adapters.simulator.traffic import Traffic
from planner import Line
from planner.disks import Disks
from tests.benchmarks.caches import KINDS
from tests.benchmarks.comparing import BU, DLINE, traces, used
from tests.benchmarks.measuring import probe, show
from tests.benchmarks.trees import shield_tree
from tests.support.caches import bytes_on_disk, real_caches
from tests.support.planned_line import PlannedLine
from tests.support.proxy import Proxy
from tests.support.stage import Stage

SHIELD_TREE = Line([4] + [1] * 8, parents=[0] + [1] * 8)
#: Of all bytes, at each edge. The shield has twice as much.
SHARES = (0.001, 0.01, 0.03, 0.1, 0.3)
MINUTE_TICKS = ("--tick", "1m")


def compared(stage, path, edge_bytes, *flags):
    disks = ("--disk", f"{2 * edge_bytes}B,{edge_bytes}B")
    command = (*DLINE, "compare", path, *shield_tree(stage), *disks, *MINUTE_TICKS, "--json")
    return json.loads(used(*command, *flags).output)


def sample_on_edges(stage):
    path = stage.directory / "edges.csv"
    used(*DLINE, "sample", path, *shield_tree(stage))
    return path


def disk_targets(stage):
    sample = sample_on_edges(stage)
    cases = [("the sample log, 2%", sample, int(0.02 * all_bytes(rows_of(stage, sample))), 0, 0.92)]
    if BU.exists():
        cases.append(("BU, 12 MB", BU, 12_000_000, 16.80e9, 0.965))
        cases.append(("BU, 48 MB", BU, 48_000_000, 15.28e9, 0.955))
    for name, path, edge_bytes, known, limit in cases:
        found = compared(stage, path, edge_bytes)
        own, lru = (found["details"][row]["moved_bytes"] for row in ("adaptive", "lru"))
        if known:
            target = f"within 2% of {known / 1e9} GB"
            show(f"{name}: lru", f"{lru / 1e9:.2f} GB", target, abs(lru / known - 1) <= 0.02)
        show(f"{name}: adaptive", f"{own / lru:.4f}", f"at most {limit}", own <= limit * lru)
        origin, factor = found["disks"]["savings_by_tier"][0], found["disks"]["lru_factor"]
        show(name, f"{origin:.1%} less from the origin; LRU needs {factor:.2f} × the disks")


def rows_of(stage, path):
    """(tick, content, node, size) as dline reads them, with each content's largest size."""
    from adapters.cli.options import LineOptions
    from adapters.cli.trace_options import TraceOptions
    from adapters.config.file import load_config
    from adapters.replay.sizes import sized_batches

    setup = LineOptions(load_config(shield_tree(stage)[1], ()), tick="1m").setup()
    with TraceOptions().open([path], setup, sizes=True) as trace:
        return [
            row
            for batch in sized_batches(trace, setup)
            for row in zip(batch.ticks(setup.tick_us), *batch[1:], strict=True)
        ]


def all_bytes(rows):
    return sum({content: size for _, content, _, size in rows}.values())


def zipf_rows(change=None, requests=200_000, contents=20_000):
    """Twenty requests a tick, with the exponent 0.9, and sizes from 10 to 316 kB."""
    random, rows = Random(1), []
    weights = list(accumulate(rank**-0.9 for rank in range(1, contents + 1)))
    for index, rank in enumerate(random.choices(range(contents), cum_weights=weights, k=requests)):
        content = change(index, rank) if change else f"{rank}"
        size = int(10 ** Random(content).uniform(4, 5.5))
        rows.append((index // 20, content, random.randint(2, 9), size))
    return rows


CHANGES = {
    "Zipf": None,
    "Zipf, all new five times": lambda index, rank: f"{index // 40_000}-{rank}",
    "Zipf, drifting": lambda index, rank: f"{rank - index // 40}",
    "Zipf, with scans": lambda index, rank: (
        f"scan-{index}" if index // 10_000 % 4 == 2 and index % 2 else f"{rank}"
    ),
}


def moved_by_libcachesim(algorithm, sizes, rows):
    """A copy that a node has had in a tick serves it until the tick ends, as in dline's model."""
    import libcachesim

    caches = [None, *(getattr(libcachesim, algorithm)(size, hashpower=16) for size in sizes)]
    request, numbers, had, moved, open_tick = libcachesim.Request(), {}, set(), 0, None
    for tick, content, node, size in rows:
        if tick != open_tick:
            had, open_tick = set(), tick
        request.obj_id, request.obj_size = numbers.setdefault(content, len(numbers) + 1), size
        while node:
            is_hit = size <= sizes[node - 1] and caches[node].get(request)
            had_it = is_hit or (content, node) in had
            had.add((content, node))
            if had_it:
                break
            moved += size * SHIELD_TREE.lengths[node - 1]
            node = SHIELD_TREE.parent_of[node]
    return moved


def written(path, rows):
    with path.open("w") as file:
        csv.writer(file).writerows([("time", "content", "node", "size"), *rows])
    return path


def disk_rivals(stage):
    """Bytes times length, over those of libCacheSim's LRU at each cache."""
    workloads = {name: lambda change=change: zipf_rows(change) for name, change in CHANGES.items()}
    workloads["the sample log"] = lambda: rows_of(stage, sample_on_edges(stage))
    if BU.exists():
        workloads["BU"] = lambda: rows_of(stage, BU)
    for name, make in workloads.items():
        rows = make()
        timed = ((1_700_000_040 + 60 * (tick - rows[0][0]), *rest) for tick, *rest in rows)
        path = written(stage.directory / "rows.csv", timed)
        for share in SHARES:
            edge_bytes = int(share * all_bytes(rows))
            sizes = (2 * edge_bytes, *[edge_bytes] * 8)
            lru, s3, sieve = (
                moved_by_libcachesim(each, sizes, rows) for each in ("LRU", "S3FIFO", "Sieve")
            )
            flags = (*shield_tree(stage), *MINUTE_TICKS, "--disk", f"{sizes[0]}B,{edge_bytes}B")
            own = json.loads(used(*DLINE, "replay", path, *flags, "--json").output)["moved_bytes"]
            figure = f"adaptive {own / lru:.3f}, S3-FIFO {s3 / lru:.3f}, SIEVE {sieve / lru:.3f}"
            show(f"{name}, {share:.1%}", figure, "at most 1.01", own <= 1.01 * lru)


def disk_speed(stage):
    """In CPU time."""
    for name, path in traces(stage.directory):
        baseline = min(used(*probe("lru", path)).cpu_seconds for _ in range(3))
        disks = ("--disk", "24MB,12MB" if name == "BU" else "40GB,20GB")
        shape = shield_tree(stage) if name == "BU" else ("--nodes", 8)
        command = (*DLINE, "replay", path, *shape, *MINUTE_TICKS, *disks)
        seconds = used(*command).cpu_seconds
        figure = f"{seconds:6.2f} s against {baseline:.2f} s: {seconds / baseline:4.1f} ×"
        target = ("at most 20 ×", seconds <= 20 * baseline) if name == "BU" else ()
        show(f"{name}: replay on disks", figure, *target)

    # More contents take more memory to wait for, however many copies there are.
    for name, contents in (("the same", 400_000), ("ten times the", None)):
        earlier = None
        for copies in (2_000, 20_000, 200_000):
            path = evenly_missed(stage.directory, contents or 2 * copies)
            disks = ("--disk", copies // 10 * 1000, "--tiers", "1,9")
            seconds = min(used(*DLINE, "replay", path, *disks).cpu_seconds for _ in range(2))
            ratio = seconds / (earlier or seconds)
            target = ("at most 1.5 ×", ratio <= 1.5) if earlier else ()
            figure = f"{seconds:.2f} µs a request: {ratio:.2f} ×"
            show(f"{copies:,} copies, {name} contents", figure, *target)
            earlier = seconds


def evenly_missed(directory, contents):
    """A million Zipf requests."""
    random, ranks = Random(1), range(1, contents + 1)
    weights = list(accumulate(rank**-0.7 for rank in ranks))
    rows = (
        (1_700_000_000 + index // 100, f"c{rank}", random.randint(2, 10), 1000)
        for index, rank in enumerate(random.choices(ranks, cum_weights=weights, k=1_000_000))
    )
    return written(directory / "copies.csv", rows)


def disk_estimates(stage):
    """Ten samples of 5% each."""
    tail = stage.directory / "tail.csv"
    used(*DLINE, "sample", tail, "--requests", 300_000, "--duration", "30d", *shield_tree(stage))
    cases = [("the long tail, 2 GB", tail, 2 * 10**9), ("the long tail, 20 GB", tail, 20 * 10**9)]
    if BU.exists():
        cases += [("BU, 12 MB", BU, 12_000_000), ("BU, 48 MB", BU, 48_000_000)]
    for name, path, edge_bytes in cases:
        full = compared(stage, path, edge_bytes)
        runs = [
            compared(stage, path, edge_bytes, "--estimate", 0.05, "--seed", seed, "--jobs", 2)
            for seed in range(10)
        ]
        for row in ("adaptive", "lru"):
            truth = full["details"][row]["moved_bytes"]
            errors = [run["details"][row]["moved_bytes"] / truth - 1 for run in runs]
            intervals = [run["estimate"]["intervals"]["moved_bytes"][row] for run in runs]
            held = sum(low <= truth <= high for low, high in intervals)
            show(f"{name}: {row}", f"{mean(errors):+.1%} ± {stdev(errors):.1%}, {held} of 10 held")
        savings = [run["answer"]["saving"] for run in runs]
        show(f"{name}: the saving", f"{mean(savings):.1%} for {full['answer']['saving']:.1%}")


REAL_BODY_BYTES = 40_000
REAL_TREE = Line([1] * 4, parents=[0, 1, 1, 1], disks=Disks((24_000_000, *[12_000_000] * 3), 1))
#: The shield's link counts four times, as on the shield tree.
REAL_LENGTHS = (4, 1, 1, 1)


def real_disks(stage):
    """Bytes are counted by a proxy on each link, and nginx's disks by `find`, every 0.2 s."""
    seconds = int(os.environ.get("SECONDS_PLAYED", 420))
    for kind in KINDS:
        (directory := stage.directory / kind).mkdir()
        with ExitStack() as stack:
            own = stack.enter_context(Stage(directory))
            scenes, proxies = zip(*(counted(stack, kind, alone) for alone in (0, 1)), strict=True)
            config = directory / "lengths.toml"
            config.write_text(
                "".join(
                    f'[[node]]\nparent = "{parent or "origin"}"\nlength = {length}\n'
                    for parent, length in zip(REAL_TREE.parents, REAL_LENGTHS, strict=True)
                )
            )
            flags = ("--config", config, "--disk", "24MB,12MB")
            line = PlannedLine(own, scenes[0], *flags, agent_flags=("--audit-every", "30s"))
            peaks = stack.enter_context(closing(DiskWatch(scenes if kind == "nginx" else ())))
            viewers = Viewers([scene.real for scene in scenes], real_body, lambda url: None)
            asyncio.run(play(viewers, seconds))
            lost = sum(line.metric(n, "audit_corrections_total", kind="lost") for n in line.nodes)
            dropped = sum(line.metric(n, "drops_total", cause="room") for n in line.nodes)
        planned, alone = (
            sum(sum(proxy.answered) * n for proxy, n in zip(each, REAL_LENGTHS, strict=True))
            for each in proxies
        )
        saving = 1 - planned / alone
        figure = f"{planned / 1e6:,.0f} against {alone / 1e6:,.0f} MB alone: {saving:.1%} less"
        show(f"{kind} on fixed disks", figure, "at least 15%", saving >= 0.15)
        show(f"{kind}", f"{viewers.failed} failed, {dropped:.0f} dropped for room, {lost:.0f} lost")
        if kind == "nginx":
            own, theirs = peaks.shares
            show("nginx's fullest disk", f"{own:.1%}, alone {theirs:.1%}", "at most 100%", own <= 1)


def real_body(url):
    return body_of(url, REAL_BODY_BYTES)


async def play(viewers, seconds):
    await viewers.play(Traffic("zipf", 50, 5_000), seconds * 1_000_000)
    await viewers.finish()


def counted(stack, kind, is_alone):
    """A tree of real caches, and the proxy on the link into each."""
    proxies = []

    def put_proxies_on_links(real):
        for number, site in real.sites.items():
            proxies.append(stack.enter_context(closing(Proxy(site.upstream.port))))
            address = Address("127.0.0.1", proxies[-1].port)
            if site.ancestors:
                real.sites[number] = replace(site, ancestors=(address,))
            else:
                real.sites[number] = replace(site, origin=site.origin._replace(address=address))

    scene = stack.enter_context(
        real_caches(kind, REAL_TREE, put_proxies_on_links, is_alone=bool(is_alone), failover=False)
    )
    scene.origin.answer = lambda url, headers: Response(real_body(url))
    return scene, proxies


class DiskWatch:
    def __init__(self, scenes):
        #: For each scene, the largest share of its disk that a cache was seen to take.
        self.shares = [0.0] * len(scenes)
        self._scenes, self._stop = scenes, threading.Event()
        self._thread = threading.Thread(target=self._watch)
        self._thread.start()

    def close(self):
        self._stop.set()
        self._thread.join()

    def _watch(self):
        while not self._stop.wait(0.2 - time.monotonic() % 0.2):
            for index, scene in enumerate(self._scenes):
                for site in scene.real.sites.values():
                    share = bytes_on_disk(site) / site.disk_bytes
                    self.shares[index] = max(self.shares[index], share)
