"""What an engine has stored and moved, with each content weighed: as a rule, by its size."""

from itertools import accumulate
from typing import NamedTuple

from mypy_extensions import mypyc_attr

from planner.bits import ORIGIN, lowest
from planner.entry import Entry
from planner.line import Line
from planner.renumbering import Renumbering


class Volume(NamedTuple):
    #: Bytes times the ticks for which they were stored, and times the lengths that they crossed.
    byte_ticks: int = 0
    byte_lengths: int = 0
    #: The bytes that requests asked for, and those that left the origin.
    requested_bytes: int = 0
    origin_bytes: int = 0


@mypyc_attr(allow_interpreted_subclasses=True)
class Meter:
    """Weighs contents by size, and by `default_size` where they have none."""

    def __init__(self, default_size: int = 0) -> None:
        self.default_size = default_size
        #: By node: what is stored now, and the most that was carried from one tick to the next.
        self.stored: list[int] = [0]
        self.peaks: list[int] = [0]
        self._total = 0
        #: The nodes whose peak may be out of date.
        self._grown = 0
        self._byte_ticks = 0
        self._byte_lengths = 0
        self._requested = 0
        #: By tier: what transfers have taken from it, less what they have brought to it.
        self._outflows: list[int] = [0]

    @property
    def volume(self) -> Volume:
        return Volume(self._byte_ticks, self._byte_lengths, self._requested, self._outflows[0])

    def weigh(self, entry: Entry) -> int:
        return entry.size or self.default_size

    def extend(self, nodes: int) -> None:
        """Make room for a line of so many caches."""
        more = [0] * (nodes + 1 - len(self.stored))
        self.stored += more
        self.peaks += more
        self._outflows += more

    def renumber(self, renumbering: Renumbering, nodes: int) -> None:
        """What is stored at the nodes that leave no longer counts."""
        self.extend(nodes)
        stored, peaks = [0] * len(self.stored), [0] * len(self.peaks)
        for node, number in enumerate(renumbering.numbers):
            if number:
                stored[number], peaks[number] = self.stored[node], self.peaks[node]
        self.stored, self.peaks = stored, peaks
        self._total = sum(self.stored)
        self._grown = renumbering.of(self._grown)

    def moved_into_tiers(self, depth: int) -> list[int]:
        """For tiers 1 to `depth`, what has crossed the links into it."""
        return list(accumulate(self._outflows[:depth]))

    def request(self, entry: Entry) -> None:
        self._requested += self.weigh(entry)

    def transfer(self, entry: Entry, line: Line, source: int, target: int) -> None:
        weight, outflows = self.weigh(entry), self._outflows
        self._byte_lengths += weight * (line.positions[target] - line.positions[source])
        above, below = line.tiers[source], line.tiers[target]
        outflows[above] = outflows[above] + weight
        outflows[below] = outflows[below] - weight

    def move(self, entry: Entry, before: int, after: int) -> None:
        """The entry is now stored at the nodes `after`, in place of `before`."""
        weight = self.weigh(entry)
        if weight:
            added = after & ~before & ~ORIGIN
            self._grown |= added
            self._add(added, weight)
            self._add(before & ~after & ~ORIGIN, -weight)

    def pass_time(self, ticks: int) -> None:
        self._byte_ticks += self._total * ticks
        while self._grown:
            node = lowest(self._grown)
            self.peaks[node] = max(self.peaks[node], self.stored[node])
            self._grown &= self._grown - 1

    def _add(self, nodes: int, weight: int) -> None:
        while nodes:
            node = lowest(nodes)
            self.stored[node] = self.stored[node] + weight  # Compiled, += would box the weight.
            self._total += weight
            nodes &= nodes - 1
