"""Requests as columns, so that the work on them runs at the speed of C."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, compress
from typing import NamedTuple

#: The node of a row that is a purge. Only a trace that is read with `--purges` has such rows.
PURGE = 0
#: A time, a content, a node and a size.
Row = tuple[int, str, int, int]


class Batch(NamedTuple):
    times_us: list[int]
    contents: list[str]
    nodes: list[int]
    #: The bytes logged with each request, or 0. Empty if the trace was opened without sizes.
    sizes: list[int]

    @staticmethod
    def of(rows: Sequence[Row]) -> "Batch":
        return Batch(*map(list, zip(*rows, strict=True))) if rows else Batch([], [], [], [])

    @staticmethod
    def join(batches: Sequence["Batch"]) -> "Batch":
        if len(batches) == 1:
            return batches[0]
        return Batch(*(list(chain(*parts)) for parts in zip(*batches, strict=True)))

    def ticks(self, tick_us: int) -> list[int]:
        return [time_us // tick_us for time_us in self.times_us]

    def part(self, start: int, stop: int | None = None) -> "Batch":
        return Batch(
            self.times_us[start:stop],
            self.contents[start:stop],
            self.nodes[start:stop],
            self.sizes[start:stop],
        )

    def where(self, mask: bytes) -> "Batch":
        times_us, contents, nodes, sizes = self
        return Batch(
            list(compress(times_us, mask)),
            list(compress(contents, mask)),
            list(compress(nodes, mask)),
            list(compress(sizes, mask)),
        )

    def in_time_order(self) -> "Batch":
        """Sorted stably."""
        times_us, contents, nodes, sizes = self
        ordered = sorted(times_us)
        if ordered == times_us:
            return self
        order = sorted(range(len(times_us)), key=times_us.__getitem__)
        sizes = sizes and [sizes[i] for i in order]
        return Batch(ordered, [contents[i] for i in order], [nodes[i] for i in order], sizes)


def rows_of(batches: Iterable[Batch]) -> Iterator[Row]:
    for times_us, contents, nodes, sizes in batches:
        yield from zip(times_us, contents, nodes, sizes or [0] * len(nodes), strict=True)
