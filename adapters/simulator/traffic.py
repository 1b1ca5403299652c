"""Seeded traffic. Every workload has Poisson arrivals and Zipf popularity.

- `zipf`: steady, at all nodes alike.
- `flash`: now and then a new content draws a crowd around one node, which then fades.
- `wave`: a daily peak that travels down the line, as evening does across time zones.
- `mixed`: both at once.
"""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, count
from random import Random
from zlib import crc32

from adapters.basics.durations import SECOND_US
from planner.line import Line

_CROWDS_PER_DAY = 6
_CROWD_PEAK_SHARE = 0.5
_CROWD_FADE_DAYS = 0.04
_WAVE_DEPTH = 0.9
_WAVE_DAYS_ALONG_LINE = 0.5

#: Seconds from the start, content, node.
_Arrival = tuple[float, str, int]


def made_up_size(content: str) -> int:
    """From 10 kB to 100 MB, evenly over the orders of magnitude, and the same in every run."""
    return int(10 ** (4 + 4 * (crc32(content.encode()) * 2_654_435_761 % 2**32) / 2**32))


@dataclass(frozen=True)
class Traffic:
    workload: str = "mixed"
    #: Requests a second over the whole line, not counting crowds.
    rate: float = 100.0
    contents: int = 1000
    day_seconds: float = 120.0
    seed: int = 0

    def requests(self, nodes: int) -> Iterator[tuple[int, str, int]]:
        """(microseconds from the start, content, node), in time order and without end."""
        sources = [self._background(nodes)]
        if self.workload in ("flash", "mixed"):
            sources.append(self._crowds(nodes))
        for seconds, content, node in heapq.merge(*sources):
            yield int(seconds * SECOND_US), content, node

    def on(self, line: Line) -> Iterator[tuple[int, str, int]]:
        """`requests` at the nodes that have viewers."""
        nodes = line.viewer_nodes
        return ((at, content, nodes[place - 1]) for at, content, place in self.requests(len(nodes)))

    def _background(self, nodes: int) -> Iterator[_Arrival]:
        random = Random(f"background {self.seed}")
        ranks = range(1, self.contents + 1)
        weights = list(accumulate(1 / rank for rank in ranks))
        depth = _WAVE_DEPTH if self.workload in ("wave", "mixed") else 0.0
        now = 0.0
        while True:
            # Draw at the peak rate, and thin down to each node's rate of the moment.
            now += random.expovariate(self.rate * (1 + depth))
            node = random.randint(1, nodes)
            phase = now / self.day_seconds - _WAVE_DAYS_ALONG_LINE * node / nodes
            if random.random() * (1 + depth) <= 1 + depth * math.cos(math.tau * phase):
                yield now, f"video-{random.choices(ranks, cum_weights=weights)[0]}", node

    def _crowds(self, nodes: int) -> Iterator[_Arrival]:
        random = Random(f"crowds {self.seed}")
        fade = _CROWD_FADE_DAYS * self.day_seconds
        size = round(_CROWD_PEAK_SHARE * self.rate * fade)
        gap = self.day_seconds / _CROWDS_PER_DAY
        # One pending arrival for each crowd: (time, crowd, centre, arrivals left).
        pending: list[tuple[float, int, int, int]] = []
        start = 0.0
        for crowd in count(1):
            start += random.expovariate(1 / gap)
            while pending and pending[0][0] < start:
                now, number, centre, left = heapq.heappop(pending)
                node = round(random.gauss(centre, nodes / 8))
                yield now, f"breaking-{number}", min(nodes, max(1, node))
                if left:
                    later = now + random.expovariate(left / fade)
                    heapq.heappush(pending, (later, number, centre, left - 1))
            heapq.heappush(pending, (start, crowd, random.randint(1, nodes), size))
