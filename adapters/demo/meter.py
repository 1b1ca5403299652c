"""The real bill of a line, from its caches' own logs and contents. It knows nothing of any plan."""

import asyncio
import json
import subprocess
import threading
import time

from adapters.basics.durations import SECOND_US
from adapters.basics.errors import UserError
from adapters.caches.kinds import KINDS
from adapters.caches.nginx_files import Index, files_in
from adapters.demo.real_line import RealLine
from adapters.tailing.tailer import Tailer
from planner import Line

#: Samples that are an irrational share of a second apart fall evenly over the ticks.
SAMPLE_SECONDS = 0.618034


class Meter:
    """Downloads under way count as copies, since they take up space."""

    def __init__(self, real: RealLine) -> None:
        self.copies = dict.fromkeys(real.sites, 0)
        self.fetches = dict.fromkeys(real.sites, 0.0)
        self.fetched_bytes = dict.fromkeys(real.sites, 0)
        #: The most that the finished copies were seen to take, with their headers and blocks.
        self.peak_bytes = dict.fromkeys(real.sites, 0)
        self.copy_seconds = 0.0
        self.byte_seconds = 0.0
        self._real = real
        self._lock = threading.Lock()
        self._bytes = dict.fromkeys(real.sites, 0)
        self._sampled_at = dict.fromkeys(real.sites, time.monotonic())
        homes = {number: site.home for number, site in real.sites.items()}
        self._tailers = {number: Tailer(home.log, "end") for number, home in homes.items()}
        self._readers = {number: KINDS[real.kind].driver(home) for number, home in homes.items()}
        self._indexes = {number: Index(home.copies) for number, home in homes.items()}

    def close(self) -> None:
        with self._lock:
            while self._tailers:
                self._tailers.popitem()[1].close()

    def cost(self, line: Line, tick_us: int) -> dict[str, int]:
        storage = round(line.rent * self.copy_seconds * SECOND_US / tick_us)
        lengths = sum(n * line.lengths[i - 1] for i, n in self.fetches.items())
        transfer = round(line.hop_cost * lengths)
        return {"storage": storage, "transfer": transfer, "total": storage + transfer}

    async def run(self, interval_seconds: float) -> None:
        while True:
            await asyncio.sleep(interval_seconds - time.monotonic() % interval_seconds)
            await asyncio.to_thread(self.sample)

    def sample(self) -> None:
        with self._lock:
            for number, tailer in self._tailers.items():
                self._sample(number, tailer)

    def _sample(self, number: int, tailer: Tailer) -> None:
        while block := tailer.read():
            for request in self._readers[number].parse_log(block.data):
                if request.fetched:
                    self.fetches[number] += request.billed_copies
                    self.fetched_bytes[number] += request.billed_bytes
        measure = self._nginx_contents if self._real.kind == "nginx" else self._varnish_contents
        (copies, held_bytes), now = measure(number), time.monotonic()
        seconds, self._sampled_at[number] = now - self._sampled_at[number], now
        self.copy_seconds += seconds * (copies + self.copies[number]) / 2
        self.byte_seconds += seconds * (held_bytes + self._bytes[number]) / 2
        self.copies[number], self._bytes[number] = copies, held_bytes

    def _nginx_contents(self, number: int) -> tuple[int, int]:
        index, home = self._indexes[number], self._real.sites[number].home
        for _ in index.refresh():
            pass
        self.peak_bytes[number] = max(self.peak_bytes[number], index.disk_bytes)
        files = [*index.files(), *files_in(home.downloads).values()]
        return len(files), sum(file.body_bytes for file in files)

    def _varnish_contents(self, number: int) -> tuple[int, int]:
        # Objects with a short life are kept in a storage of their own.
        names = ("MAIN.n_object", "SMA.s0.g_bytes", "SMA.Transient.g_bytes")
        home = self._real.sites[number].home
        command = [KINDS["varnish"].locate("varnishstat"), "-n", f"{home.path}/varnishd", "-j"]
        command += [word for name in names for word in ("-f", name)]
        # In a session of its own, so that Ctrl-C ends the demo and not a sample.
        result = subprocess.run(command, capture_output=True, start_new_session=True)
        try:
            counters = json.loads(result.stdout)["counters"]
            copies, *held_bytes = (counters[name]["value"] for name in names)
        except (ValueError, KeyError):
            raise UserError(f"varnishstat cannot read the counters of node {number}") from None
        self.peak_bytes[number] = max(self.peak_bytes[number], held_bytes[0])
        # Each thread adds its share late, so the count can dip below zero and wrap round.
        return (0 if copies >> 63 else copies), sum(held_bytes)
