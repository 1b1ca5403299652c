"""Many contents' requests, laid out so that the offline methods can take them one at a time."""

from collections.abc import Iterable
from typing import final

from librt.vecs import vec
from mypy_extensions import i64


@final
class Histories:
    """A *history* is one content's requests from one purge to the next, in order of arrival.

    No copy outlives a purge, so every history can be planned and priced by itself.
    """

    def __init__(
        self,
        ticks: Iterable[int],
        nodes: Iterable[int],
        stops: Iterable[int],
        last_ticks: Iterable[int],
    ) -> None:
        #: For each request, history after history.
        self.ticks = column(ticks)
        self.nodes = column(nodes)
        #: For each history: the index after its last request, and the tick of the purge that ends
        #: it, or else the trace's last tick. Nothing is billed after that.
        self.stops = column(stops)
        self.last_ticks = column(last_ticks)

    def requests(self, history: int) -> list[tuple[int, int]]:
        """One history's (tick, node) requests."""
        start = self.stops[history - 1] if history else 0
        return [(self.ticks[at], self.nodes[at]) for at in range(start, self.stops[history])]


def column(values: Iterable[int]) -> vec[i64]:
    """Integers that compiled loops read without unpacking an object for each.

    Compiled code has to make its own, since mypyc never frees a vec that plain Python passes in.
    """
    return vec[i64](values)
