"""dline's caches beside stock ones: every scenario, and the public suite of HTTP cache tests."""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from adapters.demo.child import Child
from tests.benchmarks.caches import KINDS
from tests.benchmarks.measuring import show
from tests.support.waiting import eventually, free_port, listening
from tests.support.yardstick.lines import EDGE, DlineLine, StockLine
from tests.support.yardstick.playing import Yardstick, shortfalls
from tests.support.yardstick.scenarios import SCENARIOS

#: The suite's tests that stock caches pass and dline's fail on purpose. docs/stock.md says why.
DELIBERATE = {
    "nginx": {f"other-authorization-{name}" for name in ("public", "smaxage", "must-revalidate")},
    "varnish": set(),
}
#: The suite's server would listen on every address.
_ON_LOOPBACK = (
    "data:text/javascript,import net from 'net'; const listen = net.Server.prototype.listen; "
    "net.Server.prototype.listen = function (port) { return listen.call(this, port, '127.0.0.1') }"
)


def scenarios(stage):
    names = os.environ.get("SCENARIOS", "").split() or SCENARIOS
    for kind in KINDS:
        with Yardstick(kind) as yardstick:
            for name in names:
                _show(kind, name, SCENARIOS[name], *yardstick.compare(SCENARIOS[name]))


def _show(kind, name, scenario, stock, ours):
    failed = [sum(not is_served for is_served in run.served.values()) for run in (ours, stock)]
    figure = (
        f"{ours.origin_bytes / stock.origin_bytes:.2f} × the bytes, {ours.origin_requests} "
        f"requests against {stock.origin_requests}; failed {failed[0]} against {failed[1]} "
        f"of {len(ours.served)}"
    )
    target = "an exception" if kind in scenario.exceptions else "no worse"
    show(f"{kind}, {name}", figure, target, not shortfalls(kind, scenario, stock, ours))


def public_suite(stage):
    """CACHE_TESTS names a clone of http-tests/cache-tests, with its packages installed."""
    if not (clone := os.environ.get("CACHE_TESTS")):
        show("the public suite", "not run: set CACHE_TESTS")
        return
    engine, port = Path(clone) / "test-engine", free_port()
    settings = (f"npm_config_port={port}", f"npm_config_pidfile={stage.directory}/pid")
    command = ["env", *settings, "npm_config_protocol=http", "node", "--import", _ON_LOOPBACK]
    server = Child([*command, f"{engine}/server/server.mjs"], stage.directory / "server.out")
    stage.callback(server.kill)
    eventually(lambda: listening(port))

    def passed(line):
        base = f"npm_config_base=http://127.0.0.1:{line.ports[EDGE]}"
        command = ["env", base, "npm_package_config_id=", "node", engine / "cli.mjs"]
        results = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        return {name for name, result in results.items() if result is True}, results

    keys = {"origin": f"http://127.0.0.1:{port}", "default_ttl": "0s"}
    for kind in KINDS:
        for names in ((EDGE,), ("shield", EDGE)):
            with (
                StockLine(kind, names=names) as stock,
                DlineLine(kind, names=names, **keys) as ours,
            ):
                # As the suite itself sets the caches up.
                stock.nginx_freshness = ""
                stock.varnish_freshness = (
                    "-t",
                    0,
                    "-p",
                    "default_grace=0",
                    "-p",
                    "default_keep=3600",
                )
                with ThreadPoolExecutor() as pool:
                    lines = [stock.start(port), ours.start()]
                    (theirs, _), (own, results) = pool.map(passed, lines)
            figure = f"{len(own)} of {len(results)} pass, against {len(theirs)}"
            is_met = theirs - own <= DELIBERATE[kind]
            show(f"{kind}, {len(names)} in a line", figure, "only exceptions", is_met)
            for name in sorted(theirs - own):
                show(f"  {name}", results[name][1])
