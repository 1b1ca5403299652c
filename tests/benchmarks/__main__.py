"""`python -m tests.benchmarks [GROUP or NAME]...` prints each figure beside its baseline."""

import sys
import tempfile
from pathlib import Path

from tests.benchmarks import (
    caches,
    comparing,
    disks,
    endurance,
    full_daemon,
    live,
    offline,
    purges,
    reading,
    real_prices,
    slices,
    trees,
    yardstick,
)
from tests.benchmarks.measuring import probe, show, timed
from tests.support.stage import Stage

GROUPS = {
    "speed": {
        **{name: getattr(offline, name) for name in ("replay", "jobs", "scaling", "memory")},
        **{name: getattr(live, name) for name in ("batched", "single", "latency")},
        "start_up": offline.start_up,
        "long_hops": comparing.long_hops,
        "tree_speed": trees.tree_speed,
        "beside_release": trees.beside_release,
    },
    "comparing": {name: getattr(comparing, name) for name in ("estimates", "long_traces")},
    "endurance": {
        name: getattr(endurance, name)
        for name in (
            *("kills", "wall_kills", "broker_restarts", "cuts", "stalls"),
            *("soak", "overload", "restart", "snapshot_lag"),
        )
    },
    "real_prices": {
        name: getattr(real_prices, name)
        for name in ("big_tick", "wide_message", "year", "join", "upgrades")
    },
    "caches": {
        name: getattr(caches, name)
        for name in (
            *("bills", "savings", "mixed_sizes", "slow_downloads", "short_freshness"),
            *("confirmed_purges", "outages", "busy_log"),
        )
    },
    "trees": {
        name: getattr(trees, name)
        for name in ("boston_tree", "separate_lines", "tree_bills", "tree_purges")
    },
    "disks": {
        name: getattr(disks, name)
        for name in ("disk_targets", "disk_rivals", "disk_speed", "disk_estimates", "real_disks")
    },
    "purges": {
        name: getattr(purges, name) for name in ("wide_purges", "many_copies", "full_purge")
    },
    "slices": {"early_leavers": slices.early_leavers},
    "yardstick": {name: getattr(yardstick, name) for name in ("scenarios", "public_suite")},
    "reading": {"layouts": reading.layouts, "following": reading.following},
}
BENCHMARKS = {name: run for group in GROUPS.values() for name, run in group.items()}
BENCHMARKS["full_daemon"] = full_daemon.full_daemon

names = [name for word in sys.argv[1:] or ["speed"] for name in GROUPS.get(word, [word])]
if unknown := set(names) - set(BENCHMARKS):
    sys.exit(f"unknown: {', '.join(unknown)}; choose from {', '.join([*GROUPS, *BENCHMARKS])}")
show("compiled", timed(*probe("is_compiled"), repeats=1).output.strip())
for name in names:
    with tempfile.TemporaryDirectory() as directory, Stage(Path(directory)) as stage:
        BENCHMARKS[name](stage)
