"""A daemon at the default --max-contents: what the limits and timeouts in deploy/ allow for."""

import os
import re
import signal
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from random import Random

from adapters.protocol.limits import DEFAULT_MAX_CONTENTS
from tests.benchmarks.measuring import resident_mib, show
from tests.support.waiting import eventually

CONFIG = "nodes = 8\nstorage_price = 0.08\ntransfer_price = 0.02\nsample = 0.1\n"
REQUESTS = DEFAULT_MAX_CONTENTS * 11 // 10
PER_MESSAGE = 500
PATIENCE_SECONDS = 1_800


def full_daemon(stage):
    broker = stage.mosquitto().start()
    for policy, other in (("dline", "adaptive"), ("adaptive", "dline")):
        config, state = stage.directory / f"{policy}.toml", stage.directory / policy
        config.write_text(f'{CONFIG}policy = "{policy}"\nshadow = ["{other}"]\n')
        daemon = stage.daemon(broker, "--config", config, "--state", state, "--prefix", policy)
        peer, topic = stage.peer(broker, [f"{policy}/status/0"]), f"{policy}/requests/0"
        with _watching(daemon.ready(), f"{policy}: fill"):
            _fill(daemon, peer, topic)
        with _watching(daemon, f"{policy}: stop"):
            daemon.process.terminate()
            assert daemon.wait(PATIENCE_SECONDS) == 0
        size = sum(file.stat().st_size for file in state.iterdir())
        show("  state on disk", f"{size / 2**20:,.0f} MiB")
        with _watching(daemon.start(), f"{policy}: start"):
            _until(daemon, "dline_live_contents", DEFAULT_MAX_CONTENTS)
        config.write_text(config.read_text().replace("0.02", "0.03"))
        with _watching(daemon, f"{policy}: new prices by SIGHUP"):
            daemon.process.send_signal(signal.SIGHUP)
            _until(daemon, "dline_reconfigurations_total", 1)
            # A request is served only when the change is complete.
            peer.send({"content": "after", "node": 1}, topic)
            _until(daemon, "dline_requests_total", 1)
        daemon.kill()
        with _watching(daemon.start(), f"{policy}: start after kill -9"):
            _until(daemon, "dline_live_contents", DEFAULT_MAX_CONTENTS)
        daemon.kill()


def _fill(daemon, peer, topic):
    """Contents that are asked for once, with ids of 60 bytes."""
    random = Random(1)
    for first in range(0, REQUESTS, PER_MESSAGE):
        events = [
            {"content": f"/{number:059}", "node": random.randint(1, 8), "id": number, "size": 10**6}
            for number in range(first, first + PER_MESSAGE)
        ]
        peer.send(events, topic)
    _until(daemon, "dline_requests_total", REQUESTS)


def _until(daemon, metric, value):
    def reached():
        time.sleep(0.5)
        assert daemon.process.poll() is None, daemon.log
        # A scrape has no such metric during recovery, and may time out on a busy machine.
        found = re.findall(rf"^{metric}\S* (.*)", daemon.get("/metrics")[1], re.MULTILINE)
        return sum(map(float, found)) >= value

    eventually(reached, PATIENCE_SECONDS)


@contextmanager
def _watching(daemon, title):
    """Show how long the block took, the daemon's CPU time and peak memory, and its /healthz."""
    done, answers, statuses, usage = threading.Event(), [0], [], [_usage(daemon.process.pid)]

    def watch():
        while not done.wait(0.2):
            with suppress(OSError):
                usage.append(_usage(daemon.process.pid))
            asked = time.monotonic()
            statuses.append(daemon.get("/healthz")[0])
            answers.append(time.monotonic() - asked)

    watcher, started = threading.Thread(target=watch), time.monotonic()
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
    cpu_seconds, memory_mib = zip(*usage, strict=True)
    show(
        title,
        f"{time.monotonic() - started:.0f} s, {cpu_seconds[-1] - cpu_seconds[0]:.0f} s of CPU, "
        f"peak {max(memory_mib):,.0f} MiB; /healthz within {max(answers):.1f} s, "
        f"and {statuses.count(503)} times 503",
    )


def _usage(pid):
    """A process's CPU seconds so far, and its resident MiB."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK"), resident_mib(pid)
