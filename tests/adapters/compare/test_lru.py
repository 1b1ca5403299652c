from collections import OrderedDict
from itertools import groupby

import pytest

from planner import Line
from tests.support.cli import dline_json
from tests.support.offline import churning_trace, largest_sizes, write_trace
from tests.support.plans import way_down

FLAGS = ("--hop-cost", 5, "--purges")

pytestmark = pytest.mark.usefixtures("small_parts")


def plain_lru(trace, line, capacities, everywhere):
    """(storage, lengths, bytes from the origin, peaks), tick by tick and with no tricks."""
    nodes = line.nodes
    sizes, caches = largest_sizes(trace), [OrderedDict() for _ in range(nodes + 1)]
    storage, lengths, from_origin, peaks, previous = 0, 0, 0, [0] * nodes, trace[0][0]
    for tick, rows in groupby(trace, lambda row: row[0]):
        storage += (tick - previous) * sum(map(len, caches))
        peaks = [max(peak, sum(c.values())) for peak, c in zip(peaks, caches[1:], strict=True)]
        previous, had = tick, [set(cache) for cache in caches]
        for _, content, node, _ in rows:
            if not node:
                for cache, present in zip(caches, had, strict=True):
                    cache.pop(content, None)
                    present.discard(content)
                continue
            path = [0, *way_down(line, 0, node)]
            source = max(tier for tier, at in enumerate(path) if not at or content in had[at])
            lengths += len(path) - 1 - source
            from_origin += sizes[content] * (source == 0)
            for tier, at in list(enumerate(path))[max(1, source) :]:
                capacity = capacities[min(tier, len(capacities)) - 1]
                had[at].add(content)
                cache = caches[at]
                if content in cache:
                    cache.move_to_end(content)
                elif (everywhere or at == node) and sizes[content] <= capacity:
                    cache[content] = sizes[content]
                    while sum(cache.values()) > capacity:
                        cache.popitem(last=False)
    return storage, lengths, from_origin, peaks


def test_both_rows_are_billed_for_what_plain_lru_caches_hold_and_fetch(tmp_path):
    ways = set()
    for seed in range(6):
        trace = churning_trace(seed, contents=20)
        rows = ("--policy", "lru", "--policy", "lru-tuned", "--capacity", 30_000 * 3**seed)
        path = write_trace(tmp_path / "t.csv", trace)
        result = dline_json("compare", path, "--nodes", 6, *FLAGS, *rows)
        for name, details in result["details"].items():
            cost, setting = result["policies"][name], ([details["capacity"]], details["everywhere"])
            shown = cost["storage"], cost["transfer"] / 5, details["origin_bytes"]
            assert (*shown, details["peak_bytes"]) == plain_lru(trace, Line.uniform(6), *setting)
            ways.add((name, details["capacity"] > 0, details["everywhere"]))
    assert ways >= {("lru", True, True), ("lru-tuned", True, False)}


def test_so_they_are_on_a_tree_with_a_capacity_for_each_tier(tmp_path):
    settings = []
    for seed in range(4):
        trace = churning_trace(seed, nodes=7, contents=20)
        rows = ("--policy", "lru", "--policy", "lru-tuned", "--capacity", 30_000 * 4**seed)
        path = write_trace(tmp_path / "t.csv", trace)
        result = dline_json(
            "compare", path, "--tiers", "1,2,4", "--hop-cost", 40, "--purges", *rows
        )
        for name, details in result["details"].items():
            cost, capacities = result["policies"][name], details["capacity_by_tier"]
            shown = cost["storage"], cost["transfer"] / 40, details["origin_bytes"]
            expected = plain_lru(trace, Line.tiered([1, 2, 4]), capacities, details["everywhere"])
            assert (*shown, details["peak_bytes"]) == expected
            settings.append(capacities)
    assert max(map(len, settings)) > 1


@pytest.mark.parametrize("capacity", [50_000, 700_000, 5_000_000])
def test_one_node_misses_as_libcachesim_does(tmp_path, capacity):
    libcachesim = pytest.importorskip("libcachesim")
    rows = [row for row in churning_trace(3, rows=2_000) if row[2]]
    sizes = largest_sizes(rows)
    numbers = {content: number for number, content in enumerate(sizes, 1)}
    cache, request, missed = libcachesim.LRU(capacity, hashpower=12), libcachesim.Request(), []
    for _, content, _, _ in rows:
        request.obj_id, request.obj_size = numbers[content], sizes[content]
        if not cache.get(request):
            missed.append(sizes[content])

    # Each request has a tick of its own, since a fetched copy is free until its tick ends.
    trace = [(tick, content, 1, size) for tick, (_, content, _, size) in enumerate(rows)]
    flags = ("--nodes", 1, "--policy", "lru", "--capacity", capacity)
    result = dline_json("compare", write_trace(tmp_path / "t.csv", trace), *flags)
    assert result["policies"]["lru"]["transfer"] == len(missed)
    assert result["details"]["lru"]["origin_bytes"] == sum(missed)
