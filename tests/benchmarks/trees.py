"""Trees: what they cost, how fast they are planned, and real caches under their plan."""

import json
import os

from planner import Engine, Line, make_policy
from tests.benchmarks.caches import KINDS, against_plan, confirmed_purges, played, totals
from tests.benchmarks.comparing import BU, DLINE, LONG_HOP, at_price, sample_log, traces, used
from tests.benchmarks.measuring import probe, show, zipf_trace
from tests.support.tree_files import SHIELD_TREE, write_tree

SHIELD_AND_EDGES = [1, 3]
#: In seconds, for the shield and the edges. A hop is worth 10.
RIVAL_TTLS = ((1, 3), (3, 1), (3, 3), (6, 1), (6, 3), (12, 1))
STORAGE_PRICES = {"14 minutes": 61, "10 hours": 1.44, "7.5 days": 0.08}


def shield_tree(stage):
    return "--config", write_tree(stage.directory / "shield.toml", SHIELD_TREE, 4)


def tree_speed(stage):
    """In CPU time, like `long_hops`."""
    for shape, name, limit in (
        (shield_tree(stage), "the shield tree", 12),
        (("--tiers", "1,8,200"), "--tiers 1,8,200", 20),
    ):
        tail = stage.directory / "tail.csv"
        used(*DLINE, "sample", tail, "--requests", 1_000_000, "--duration", "30d", *shape)
        for trace, path in {**dict(traces(stage.directory)), "long tail": tail}.items():
            baseline = min(used(*probe("lru", path)).cpu_seconds for _ in range(3))
            command = (*DLINE, "replay", path, *shape, *LONG_HOP, "--policy", "adaptive")
            seconds = min(used(*command).cpu_seconds for _ in range(2))
            figure = f"{seconds:6.2f} s against {baseline:.2f} s: {seconds / baseline:4.1f} ×"
            show(f"{trace}: {name}", figure, f"at most {limit} ×", seconds <= limit * baseline)


def without_advised_config(run):
    """That file's text is free to improve. Every other byte has to equal the release's."""
    config = json.loads(run.output).get("answer", {}).get("config")
    return run.output.replace(json.dumps(config), "") if config else run.output


def beside_release(stage):
    """RELEASE names the `dline` of an earlier release's compiled install. They run in turn."""
    if not (release := os.environ.get("RELEASE")):
        show("lines beside a release", "skipped, as RELEASE is not set")
        return
    zipf = zipf_trace(stage.directory, 1_000_000, 16), "--nodes", 16
    tail = sample_log(stage.directory, 300_000, "30d")
    for name, arguments in {
        "replay, dline": ("replay", *zipf),
        "replay, adaptive": ("replay", *zipf, "--policy", "adaptive"),
        "replay, lce, commands": ("replay", *zipf, "--policy", "lce", "--commands", os.devnull),
        "replay in money, long tail": ("replay", tail, *at_price(0.08), "--policy", "adaptive"),
        "compare in money, long tail": ("compare", tail, *at_price(0.08)),
    }.items():
        runs = [
            [used(*each, *arguments, "--json") for each in (DLINE, [release])] for _ in range(3)
        ]
        assert without_advised_config(runs[0][0]) == without_advised_config(runs[0][1])
        own, theirs = (min(run.cpu_seconds for run in each) for each in zip(*runs, strict=True))
        show(name, f"{own:6.2f} s against {theirs:.2f} s: {own / theirs:.2f} ×, same output")


def boston_tree(stage):
    if not BU.exists():
        show("BU", "skipped, as ../shared is absent")
        return
    arguments = (BU, *shield_tree(stage), *at_price(0.08), "--jobs", 2, "--json")
    money = json.loads(used(*DLINE, "compare", *arguments).output)["money"]
    bills = {name: bill["total"] for name, bill in money["policies"].items()}
    usual = min(total for name, total in bills.items() if name not in ("adaptive", "subtree"))
    show("BU on the shield tree", ", ".join(f"{name} {total:.3f}" for name, total in bills.items()))
    show("adaptive", f"{bills['adaptive']:.4f}", "at most 0.335", bills["adaptive"] <= 0.335)
    show("the best usual row", f"{usual:.4f}", "at most 0.351", usual <= 0.351)
    bound = money["lower_bound"]
    show("the lower bound", f"{bound:.4f}", "at least 0.27", bound >= 0.27)
    exact = json.loads(used(*DLINE, "optimum", *arguments, "--exact").output)["money"]
    show("the exact optimum", f"{exact['lower']:.4f}")


def bill_as_separate_lines(tree, rows, sizes, last_tick):
    """Each cache is a line of one node under `adaptive`, whose misses are its parent's requests."""
    asked, total = {node: [] for node in range(tree.nodes + 1)}, 0
    for number, (tick, content, node) in enumerate(rows):
        asked[node].append((number, tick, content))
    for node in range(tree.nodes, 0, -1):
        engine = Engine(make_policy("adaptive", Line([tree.lengths[node - 1]], tree.hop_cost)))
        for request in sorted(asked[node]):
            _, tick, content = request
            engine.advance(tick)
            if engine.request(content, 1, sizes[content]) == 0:
                asked[tree.parents[node - 1]].append(request)
        engine.advance(last_tick)
        total += engine.volume.byte_ticks + tree.hop_cost * engine.volume.byte_lengths
    return total


def separate_lines(stage):
    """On the sample log, whose nodes are the eight edges."""
    lines = sample_log(stage.directory, 50_000, "90d").read_text().splitlines()[1:]
    requests, sizes = [], {}
    for time, content, edge, size in (line.split(",") for line in lines):
        requests.append((int(time) // 60, content, int(edge)))
        sizes[content] = max(int(size), sizes.get(content, 0))
    for worth, price in STORAGE_PRICES.items():
        hop_cost = round(0.02 / price * 30 * 24 * 60)
        for name, lengths, parents in (
            ("two tiers", [4] + [1] * 8, [0] + [1] * 8),
            ("three tiers", [4, 2, 2] + [1] * 8, [0, 1, 1] + [2] * 4 + [3] * 4),
        ):
            tree = Line(lengths, hop_cost, parents=parents)
            rows = [(tick, content, tree.viewer_nodes[at - 1]) for tick, content, at in requests]
            engine = Engine(make_policy("adaptive", tree))
            engine.play(*map(list, zip(*rows, strict=True)), [sizes[row[1]] for row in rows])
            whole = engine.volume.byte_ticks + hop_cost * engine.volume.byte_lengths
            ratio = whole / bill_as_separate_lines(tree, rows, sizes, engine.tick)
            figure = f"{ratio - 1:+.1%} against separate lines"
            show(f"{name}, a hop worth {worth}", figure, "at most +1%", ratio <= 1.01)


def tree_bills(stage):
    """A shield and three edges, beside the same caches alone with a TTL for each tier."""
    for kind in KINDS:
        summary = played(kind, "adaptive", tiers=SHIELD_AND_EDGES, rival_ttls_seconds=RIVAL_TTLS)
        against_plan(f"{kind}, a shield and three edges", *totals(summary), 0.08)
        alone = {rival["ttl_seconds"]: rival["real_cost"]["total"] for rival in summary["alone"]}
        show(f"{kind} alone", ", ".join(f"{ttls} s: {cost:,}" for ttls, cost in alone.items()))
        saving = 1 - totals(summary)[0] / min(alone.values())
        show(f"{kind}, saving on the best TTL by tier", f"{saving:.1%}")


def tree_purges(stage):
    confirmed_purges(stage, Line.tiered(SHIELD_AND_EDGES))
