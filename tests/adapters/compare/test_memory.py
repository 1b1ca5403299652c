import gc
import tracemalloc

import pytest

from tests.support.cli import dline_json

REQUESTS = 10_000
#: Python's own caches keep about as much as a column, and more in some runs than in others.
OWN_CODE = [tracemalloc.Filter(True, f"*/{package}/*") for package in ("adapters", "planner")]


@pytest.mark.parametrize(
    "flags",
    [
        ("--nodes", 3, "--storage-price", 60, "--transfer-price", 0.02, "--capacity", "1GB"),
        ("--tiers", "1,2", "--disk", "1GB"),
    ],
    ids=["line", "disks"],
)
def test_a_comparison_gives_its_memory_back(tmp_path, flags):
    """Only a compiled install can fail this, by handing a vec from Python to compiled code."""
    rows = (f"{number},c{number % 7},{2 + number % 2},1000\n" for number in range(REQUESTS))
    (trace := tmp_path / "t.csv").write_text("".join(["time,content,node,size\n", *rows]))
    command = "compare", trace, "--tick", "1m", "--policy", "adaptive", "--policy", "lru", *flags
    dline_json(*command)  # The first run imports modules.
    tracemalloc.start()
    try:
        dline_json(*command)
        gc.collect()
        kept = tracemalloc.take_snapshot().filter_traces(OWN_CODE).traces
    finally:
        tracemalloc.stop()
    assert sum(block.size for block in kept) < 8 * REQUESTS, "that is a column, or more"
