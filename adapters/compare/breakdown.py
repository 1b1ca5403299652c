"""A bill, broken down by time, node and content, for the report. In money, if there are prices."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from adapters.compare.periods import Periods
from adapters.compare.scene import Scene
from adapters.replay.entries import Entries, Tariff
from planner import Line
from planner.offline.plan import Delivery, OfflinePlan, Stay
from planner.offline.tallies import Floats, ints


class Breakdown:
    """It remembers no move but those of the scene's content, whose number is `scene_number`."""

    def __init__(
        self,
        line: Line,
        tariff: Tariff,
        periods: Periods,
        watched: Sequence[int],
        scene: Scene,
        scene_number: int,
    ) -> None:
        self._line = line
        self._tariff = tariff
        self._periods = periods
        self._watched = ints(list(watched))
        self._scene_number = scene_number
        self._in_view = scene.first_tick, scene.last_tick
        #: For each of the watched contents.
        self.by_content = np.zeros(len(watched))
        #: By period: what is billed, up to the last tick, and the change in a tick's storage.
        self._by_period = np.zeros((2, len(periods.ends)))
        #: By node: its storage, and how much more reaches it than leaves it, in fares and bytes.
        self._by_node = np.zeros((3, line.nodes + 1))
        #: The scene's (tick, node, change in copies).
        self._changes: list[tuple[int, int, int]] = []
        self._deliveries: list[Delivery] = []

    def enter(self, entries: Entries) -> None:
        tariff, periods, width = self._tariff, self._periods, self._line.nodes + 1
        changes, transfers = entries.changes, entries.transfers
        weights = entries.payers.weights(tariff.by_size)
        rents = changes.copies * weights[changes.owners] * tariff.per_tick
        storage = rents * (periods.last_tick - changes.ticks)
        fares = weights[transfers.owners] * tariff.per_length
        self._by_period[0] += periods.sums(changes.ticks, storage)
        self._by_period[0] += periods.sums(transfers.ticks, fares * entries.distances)
        self._by_period[1] += periods.sums(changes.ticks, rents)
        self._by_node[0] += np.bincount(changes.nodes, storage, width)
        for row, amounts in ((1, fares), (2, entries.owner_bytes[transfers.owners])):
            self._by_node[row] += np.bincount(transfers.targets, amounts, width)
            self._by_node[row] -= np.bincount(transfers.sources, amounts, width)
        indexes = entries.payers.contents.find(self._watched)
        self.by_content[indexes >= 0] += entries.bills(tariff)[indexes[indexes >= 0]]

        first, last = self._in_view
        shown = entries.payers.of_content(self._scene_number)
        at = np.isin(changes.owners, shown) & (changes.ticks < last)
        columns = np.maximum(changes.ticks[at], first), changes.nodes[at], changes.copies[at]
        self._changes += zip(*(column.tolist() for column in columns), strict=True)
        at = (
            np.isin(transfers.owners, shown)
            & (first <= transfers.ticks)
            & (transfers.ticks <= last)
        )
        columns = transfers.ticks[at], transfers.sources[at], transfers.targets[at]
        self._deliveries += map(Delivery, *(column.tolist() for column in columns))

    def add(self, other: "Breakdown") -> None:
        self.by_content += other.by_content
        self._by_period += other._by_period
        self._by_node += other._by_node
        self._changes += other._changes
        self._deliveries += other._deliveries

    @property
    def so_far(self) -> Floats:
        """The bill at the end of each period."""
        billed, rent = np.cumsum(self._by_period, axis=1)
        so_far: Floats = billed - rent * (self._periods.last_tick - ints(self._periods.ends))
        return so_far

    @property
    def storage_by_node(self) -> Floats:
        return self._by_node[0, 1:]

    @property
    def transfer_by_node(self) -> Floats:
        """A cache's transfer is that of the link into it."""
        transfer: Floats = self._into_nodes(1) * self._line.lengths
        return transfer

    @property
    def link_bytes(self) -> Floats:
        """For caches 1 to n, what has crossed the link into each."""
        return self._into_nodes(2)

    @property
    def plan(self) -> OfflinePlan:
        """The scene's part of the plan."""
        net: defaultdict[tuple[int, int], int] = defaultdict(int)
        for tick, node, copies in self._changes:
            net[tick, node] += copies
        stored_since: dict[int, int] = {}
        stays = []
        for (tick, node), copies in sorted(net.items()):
            if copies > 0:
                stored_since[node] = tick
            elif copies < 0:
                stays.append(Stay(node, stored_since.pop(node), tick))
        stays += (Stay(node, start, self._in_view[1]) for node, start in stored_since.items())
        return OfflinePlan(stays, sorted(self._deliveries))

    def _into_nodes(self, row: int) -> Floats:
        sums: Floats = np.maximum(0, self._line.sums_below(self._by_node[row].tolist())[1:])
        return sums
