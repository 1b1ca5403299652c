"""Real nginx and Varnish under the plan: bills, purges, faults and the agent's own speed."""

import asyncio
import contextlib
import io
import os
import time
from pathlib import Path
from random import Random

from adapters.config.setup import Setup
from adapters.daemon.settings import Settings
from adapters.demo.real_service import RealDemo, run_real_demo
from adapters.simulator.traffic import Traffic
from planner import Line
from tests.benchmarks.measuring import resident_mib, show
from tests.support.caches import real_caches
from tests.support.planned_line import Load, PlannedLine, purge_rounds
from tests.support.stage import Stage
from tests.support.waiting import eventually

KINDS = os.environ.get("CACHES", "nginx varnish").split()
HOP_COST = 10
TTLS = (1, 2, 3, 5, 10, 30)
STILL_PLAN = ("--policy", "ttl", "--ttl", "1h")


def played(kind, policy, size_of=lambda url: 10_000, tiers=(1, 1, 1, 1), **options):
    """Four caches, 75 s of 60 Zipf requests a second over 1,000 contents, and ticks of 1 s."""
    settings = Settings(Setup(Line.tiered(tiers, HOP_COST), 1_000_000, policy))
    demo = RealDemo(kind, Traffic("zipf", 60, 1_000), 75_000_000, size_of, **options)
    with contextlib.redirect_stderr(io.StringIO()):
        summary = asyncio.run(run_real_demo(settings, demo, "off", 0))
    assert (summary["failed"], summary["violations"]) == (0, 0), summary
    return summary


def against_plan(name, real, planned, limit=None):
    figure = f"{real:,} against {planned:,} planned: {real / planned - 1:+.1%}"
    if limit:
        show(name, figure, f"within {limit:.0%}", abs(real / planned - 1) <= limit)
    else:
        show(name, figure)


def totals(summary):
    return summary["real_cost"]["total"], summary["cost"]["total"]


def bills(stage):
    for kind in KINDS:
        for policy in ("adaptive", "dline"):
            summary = played(kind, policy)
            against_plan(f"{kind}, {policy}", *totals(summary), 0.08)
            transfers = (summary[bill]["transfer"] for bill in ("real_cost", "cost"))
            against_plan(f"{kind}, {policy}, transfer alone", *transfers)


def savings(stage):
    for kind in KINDS:
        summary = played(kind, "adaptive", rival_ttls_seconds=TTLS)
        against_plan(f"{kind}, adaptive, beside 24 other caches", *totals(summary))
        alone = {rival["ttl_seconds"]: rival["real_cost"]["total"] for rival in summary["alone"]}
        show(f"{kind} alone", ", ".join(f"{ttl} s: {cost:,}" for ttl, cost in alone.items()))
        saving = 1 - totals(summary)[0] / min(alone.values())
        show(f"{kind}, saving on the best TTL", f"{saving:.1%}", "at least 10%", saving >= 0.1)


def mixed_sizes(stage):
    def in_megabytes(volume):
        return round((volume["byte_ticks"] + HOP_COST * volume["byte_lengths"]) / 1e6)

    for kind in KINDS:
        # Evenly spread over the orders of magnitude from 1 kB to 1 MB.
        summary = played(
            kind,
            "adaptive",
            lambda url: int(10 ** Random(url).uniform(3, 6)),
            rival_ttls_seconds=(3,),
        )
        real, alone = (in_megabytes(run["real_volume"]) for run in (summary, *summary["alone"]))
        against_plan(f"{kind}, mixed sizes, in MB-ticks", real, in_megabytes(summary["volume"]))
        show(f"{kind}, mixed sizes, saving on TTL 3 s", f"{1 - real / alone:.1%}")


def slow_downloads(stage):
    for kind in KINDS:
        summary = played(
            kind, "adaptive", lambda url: 100_000, download_seconds=3, rival_ttls_seconds=(5,)
        )
        against_plan(f"{kind}, downloads of 3 s", *totals(summary))
        saving = 1 - totals(summary)[0] / summary["alone"][0]["real_cost"]["total"]
        show(f"{kind}, downloads of 3 s, saving on TTL 5 s", f"{saving:.1%}")


def short_freshness(stage):
    for kind in KINDS:
        summary = played(kind, "adaptive", headers={"Cache-Control": "max-age=5"})
        against_plan(f"{kind}, max-age=5", *totals(summary))


@contextlib.contextmanager
def planned_line(stage, kind, nodes, *flags):
    (directory := stage.directory / kind).mkdir()
    with Stage(directory) as own, real_caches(kind, nodes) as scene:
        yield PlannedLine(own, scene, *flags)


def confirmed_purges(stage, nodes=4):
    for kind in KINDS:
        with planned_line(
            stage, kind, nodes, "--policy", "adaptive", "--hop-cost", HOP_COST
        ) as line:
            load = purge_rounds(line, 200, viewers=8)
        figure = f"{len(load.stale)} old bodies, {len(load.failures)} of {load.requests:,} failed"
        show(f"{kind}, 200 purges under load", figure, "none", not load.stale + load.failures)


def outages(stage):
    for kind in KINDS:
        with planned_line(stage, kind, 4, *STILL_PLAN) as line:
            parts = {"planner": line.daemon, "broker": line.broker, "agent": line.real.agents[2]}
            for name, part in parts.items():
                with Load(line.scene).running(4, 0.04) as load:
                    load.go_on()
                    part.process.kill()
                    part.process.wait()
                    if name == "agent":
                        part.kill()
                    time.sleep(15)
                    part.start()
                    started = time.monotonic()
                copies = len(line.await_match(refilling=True))
                figure = (
                    f"{len(load.failures)} of {load.requests:,} failed; the plan's {copies:,} "
                    f"copies {time.monotonic() - started:.0f} s later"
                )
                show(f"{kind}, {name} killed for 15 s", figure, "none", not load.failures)


def cpu_seconds(pid):
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def write_log(line, urls, seconds, rate=10_000):
    """Append hits to the cache's log, since a load generator would take the machine's cores."""
    started, written, random = time.time(), 0, Random(1)
    with line.real.sites[1].home.log.open("a") as log:
        while (now := time.time()) < started + seconds:
            due, now_us = int((now - started) * rate), int(now * 1e6)
            for url in random.choices(urls, k=due - written):
                written += 1
                if line.real.kind == "nginx":
                    id = f"{random.getrandbits(128):032x}"
                    log.write(f"{now:.3f} 0.000 {id} viewer HIT 1000 - 1000 - demo.test{url}\n")
                else:
                    record = f"viewer held 1000 {written} false demo.test{url} ."
                    log.write(f"{now_us} 90 +1200 200 1000 {record}\n")
            log.flush()
            time.sleep(0.01)
    return written


def busy_log(stage):
    for kind in KINDS:
        with planned_line(stage, kind, 1, *STILL_PLAN) as line:
            urls = [line.scene.url() for _ in range(5_000)]
            for url in urls:
                line.scene.get(1, url)
            pid = line.real.agents[1].process.pid
            cpu = cpu_seconds(pid)
            total = len(urls) + write_log(line, urls, 30)
            ended = time.monotonic()
            eventually(lambda n=total: line.metric(1, "requests_total", outcome="reported") >= n)
            lag, share = time.monotonic() - ended, (cpu_seconds(pid) - cpu) / 30
            eventually(lambda n=total: line.daemon.metric("dline_requests_total") == n, 120)
            figure = f"{share:.0%} of a core, {lag:.1f} s behind at the end, none lost"
            show(f"{kind}'s agent, 10,000 requests/s", figure, "keeps up", share < 1 and lag < 2)

            line.broker.stop()
            sizes = [resident_mib(pid)]
            for _ in range(3):
                write_log(line, urls, 30, 30_000)
                sizes.append(resident_mib(pid))
            lines = line.metric(1, "requests_total") - total
            figure = f"{lines:,.0f} requests: {', '.join(f'{size:.0f}' for size in sizes)} MiB"
            show(f"{kind}'s agent, broker away", figure, "level", sizes[-1] - sizes[1] < 2)
