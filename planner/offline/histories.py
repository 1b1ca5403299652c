"""Many contents' requests, laid out so that the offline methods can take them one at a time."""

from collections.abc import Iterable
from typing import NamedTuple


class Histories(NamedTuple):
    """A *history* is one content's requests from one purge to the next, in order of arrival.

    No copy outlives a purge, so every history can be planned and priced by itself.
    """

    #: For each request, history after history.
    ticks: list[int]
    nodes: list[int]
    #: For each history: the index after its last request, and the tick of the purge that ends it,
    #: or else the trace's last tick. Nothing is billed after that.
    stops: list[int]
    last_ticks: list[int]

    def requests(self, history: int) -> list[tuple[int, int]]:
        """One history's (tick, node) requests."""
        start, stop = self.stops[history - 1] if history else 0, self.stops[history]
        return list(zip(self.ticks[start:stop], self.nodes[start:stop], strict=True))


def histories_of(contents: Iterable[Iterable[tuple[int, int]]], last_tick: int) -> Histories:
    """From each content's (tick, node) requests, with no purges."""
    histories = Histories([], [], [], [])
    for requests in contents:
        for tick, node in requests:
            histories.ticks.append(tick)
            histories.nodes.append(node)
        histories.stops.append(len(histories.ticks))
        histories.last_ticks.append(last_tick)
    return histories
