"""`compare` at real prices: its speed, its estimates, and its memory on long traces."""

import gzip
import json
import os
import subprocess
import sys
from statistics import mean, stdev
from typing import NamedTuple

from tests.benchmarks.measuring import probe, show
from tests.support.shared import SHARED

BU = SHARED / "traces" / "bu-1995.csv.gz"
DLINE = (sys.executable, "-P", "-m", "adapters")
LONG_HOP = ("--tick", "1m", "--hop-cost", 10_800)
SEEDS = 20


class Usage(NamedTuple):
    cpu_seconds: float
    peak_mib: float
    output: str


def used(*command):
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Usage(usage.ru_utime + usage.ru_stime, peak_bytes / 2**20, output)


def at_price(storage):
    return "--tick", "1m", "--storage-price", storage, "--transfer-price", 0.02


def sample_log(directory, requests, duration):
    path = directory / f"sample-{requests}.csv"
    if not path.exists():
        used(*DLINE, "sample", path, "--requests", requests, "--duration", duration)
    return path


def traces(directory):
    """Uncompressed, by name."""
    if BU.exists():
        (directory / "bu.csv").write_bytes(gzip.decompress(BU.read_bytes()))
        yield "BU", directory / "bu.csv"
    else:
        show("BU", "skipped, as ../shared is absent")
    yield "long tail", sample_log(directory, 1_000_000, "30d")


def long_hops(stage):
    """In CPU time. The baseline is run before and after, and its quickest run counts."""
    for name, path in traces(stage.directory):
        baselines = [used(*probe("lru", path)) for _ in range(2)]
        runs = {
            ("replay, adaptive", 12): used(
                *DLINE, "replay", path, *LONG_HOP, "--policy", "adaptive"
            ),
            ("compare", 30): used(*DLINE, "compare", path, *LONG_HOP),
        }
        baseline = min(*baselines, used(*probe("lru", path))).cpu_seconds
        show(f"{name}: baseline", f"{baseline:6.2f} s")
        for (measure, limit), run in runs.items():
            ratio = run.cpu_seconds / baseline
            figure = f"{run.cpu_seconds:6.2f} s {ratio:5.1f} × {run.peak_mib:5.0f} MiB"
            show(f"{name}: {measure}", figure, f"at most {limit} ×", ratio <= limit)


def estimates(stage):
    """How often an interval holds the full bill, and each row's bias beside `ttl-tuned`'s.

    A sample cannot bias `ttl-tuned`, and its luck moves all rows alike.
    """
    names = "ttl-tuned", "adaptive", "lru-tuned"
    rows = [word for name in names for word in ("--policy", name)]
    for trace, path in traces(stage.directory):
        for storage in (61, 0.08, 0.023):
            command = *DLINE, "compare", path, *at_price(storage), *rows, "--json"
            full = json.loads(used(*command).output)["money"]["policies"]
            runs = [
                json.loads(used(*command, "--estimate", 0.05, "--seed", seed).output)
                for seed in range(SEEDS)
            ]
            ratios = {
                name: [
                    run["money"]["policies"][name]["total"] / full[name]["total"] for run in runs
                ]
                for name in names
            }
            for name in names:
                intervals = (
                    run["estimate"]["intervals"]["money"]["policies"][name] for run in runs
                )
                held = sum(low <= full[name]["total"] <= high for low, high in intervals)
                bias = mean(a / b - 1 for a, b in zip(ratios[name], ratios[names[0]], strict=True))
                figure = (
                    f"held {held} of {SEEDS}, deviation {stdev(ratios[name]):.1%}, bias {bias:+.1%}"
                )
                show(f"{trace} at {storage}: {name}", figure, "at least 17", held >= 17)


def long_traces(stage):
    """A week of 10 million requests, and of five sites with as many each."""
    week = sample_log(stage.directory, 10_000_000, "7d")

    def run(measure, command, *arguments):
        usage = used(*DLINE, command, *arguments, *at_price(0.08), "--json")
        contents = json.loads(usage.output)["contents"]
        figure = f"{usage.cpu_seconds:5.0f} s {usage.peak_mib:5.0f} MiB, {contents:,} contents"
        show(measure, figure, "under 1024 MiB", usage.peak_mib < 1024)

    run("compare, 10 million requests", "compare", week)
    run("replay with prices, 10 million requests", "replay", week)
    sites = [stage.directory / f"site-{number}.csv" for number in range(5)]
    for number, site in enumerate(sites):
        with week.open("rb") as source, site.open("wb") as copy:
            while block := source.read(1 << 24) + source.readline():
                copy.write(block.replace(b".invalid/", b".invalid/%d/" % number))
    run("compare --estimate 0.05, 50 million requests", "compare", *sites, "--estimate", 0.05)
