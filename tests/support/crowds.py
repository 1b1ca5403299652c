"""Very many contents at real prices. Tests use thousands, and the benchmarks millions."""

import hashlib
import json
import threading
import time
from pathlib import Path

from tests.support.waiting import eventually

REAL_PRICES = ("--tick", "1m", "--hop-cost", 4320)
ROUND_SECONDS = 4320 * 60
#: The first second of one of D-Line's rounds.
START = 6_000 * ROUND_SECONDS


def one_off_requests(numbers, nodes, time=START):
    return [{"content": f"/c/{n}", "node": 1 + n % nodes, "time": time, "id": n} for n in numbers]


def send_crowd(peer, daemon, contents, nodes):
    """Ask for each content once, and wait until all are planned."""
    for first in range(0, contents, 5_000):
        peer.send(one_off_requests(range(first, min(contents, first + 5_000)), nodes))
    wait_for(daemon, "dline_requests_total", contents)


def wait_for(daemon, metric, value):
    eventually(lambda: time.sleep(0.1) or daemon.metric(metric) >= value, 900)


def peak_mib(daemon, reset=False):
    process = Path(f"/proc/{daemon.process.pid}")
    if reset:
        (process / "clear_refs").write_text("5")
    status = dict(row.split(":") for row in (process / "status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) / 1024


class StreamDigest:
    """Follows a stream too long to keep. Repeats are skipped, and a gap is noted."""

    def __init__(self, peer=None):
        self.count, self.gaps, self._hash = 0, 0, hashlib.sha256()
        if peer:
            peer.client.on_message = lambda _, __, message: self._take(json.loads(message.payload))

    @property
    def digest(self):
        return self.count, self.gaps, self._hash.hexdigest()

    def add(self, commands):
        self._hash.update("".join(map(str, commands)).encode())
        self.count += len(commands)

    def _take(self, batch):
        self.gaps += batch["seq"] > self.count
        self.add(batch["commands"][max(0, self.count - batch["seq"]) :])


def replay_digest(stage, events, *options):
    trace, output = stage.directory / "crowd.csv", stage.directory / "crowd.jsonl"
    rows = (f"{event['time']},{event['content']},{event['node']}\n" for event in events)
    trace.write_text("time,content,node\n" + "".join(rows))
    assert stage.dline("replay", trace, *options, "--commands", output).wait(900) == 0
    stream = StreamDigest()
    with output.open() as file:
        for row in file:
            stream.add([json.loads(row)])
    return stream.digest


class Scraper(threading.Thread):
    """Asks for /metrics until the block ends, and keeps the longest wait and the largest outbox."""

    def __init__(self, daemon):
        super().__init__()
        self.slowest_seconds = self.largest_outbox = 0
        self._server, self._done = daemon, threading.Event()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self.join()

    def run(self):
        while not self._done.wait(0.05):
            started = time.monotonic()
            text = self._server.get("/metrics")[1]
            self.slowest_seconds = max(self.slowest_seconds, time.monotonic() - started)
            for row in text.splitlines():
                if row.startswith('dline_backlog_bytes{queue="output"}'):
                    self.largest_outbox = max(self.largest_outbox, float(row.split()[1]))
