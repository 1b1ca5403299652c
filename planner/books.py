"""An engine's bill, in the model's unit and by any number of meters."""

from typing import final

from planner.bits import ORIGIN, count
from planner.entry import Entry
from planner.line import Line
from planner.volume import Meter


@final
class Books:
    def __init__(self) -> None:
        self.storage = 0
        self.transfer = 0
        #: How many copies are stored now.
        self.copies = 0
        self.meters: list[Meter] = []

    def pass_time(self, ticks: int, line: Line) -> None:
        self.storage += self.copies * ticks * line.rent
        for meter in self.meters:
            meter.pass_time(ticks)

    def request(self, entry: Entry) -> None:
        for meter in self.meters:
            meter.request(entry)

    def deliver(self, entry: Entry, line: Line, source: int, target: int) -> None:
        self.transfer += line.hop_cost * (line.positions[target] - line.positions[source])
        for meter in self.meters:
            meter.transfer(entry, line, source, target)

    def resize(self, entry: Entry, size: int) -> None:
        for meter in self.meters:
            meter.move(entry, entry.stored, ORIGIN)
        entry.size = size
        for meter in self.meters:
            meter.move(entry, ORIGIN, entry.stored)

    def store(self, entry: Entry, nodes: int) -> None:
        """From now on, exactly these nodes store the entry."""
        for meter in self.meters:
            meter.move(entry, entry.stored, nodes)
        self.store_unmetered(entry, nodes)

    def store_unmetered(self, entry: Entry, nodes: int) -> None:
        copies = count(nodes) - 1
        self.copies += copies - entry.copies
        entry.copies = copies
        entry.stored = nodes
