"""The sweep that takes every content over to another line or policy."""

from typing import final

from planner.adoption import AdoptedTracker
from planner.bits import ORIGIN
from planner.entry import NO_RECORD, Entry
from planner.live import LiveContents
from planner.policy import FORGOTTEN, Policy
from planner.renumbering import Renumbering
from planner.sweep import Sweep


@final
class Handover(Sweep):
    """The copies at nodes that leave are evicted, under their old numbers.

    `adopter` is a new policy, which knows nothing of the contents. Without one, the trackers go on.
    Any disks are new and empty ones.
    """

    def __init__(
        self,
        live: LiveContents,
        tick: int,
        ordered: bool,
        renumbering: Renumbering,
        adopter: Policy | None,
    ) -> None:
        super().__init__(live, tick, list(live.entries.values()), ordered)
        self.renumbering = renumbering
        self._adopter = adopter

    def visit(self, entry: Entry) -> None:
        live, renumbering, had_copies = self.live, self.renumbering, entry.present != ORIGIN
        live.command(self.tick, entry, entry.stored & renumbering.staying)
        # The meters were renumbered as a whole.
        live.books.store_unmetered(entry, renumbering.of(entry.stored))
        entry.present = renumbering.of(entry.present)
        if live.disks is not None:
            entry.on_disk, entry.first_record = ORIGIN, NO_RECORD
            live.disks.admit(entry)
            if entry.on_disk != entry.present:
                live.agenda.schedule(entry, self.tick)
        if self._adopter is None:
            entry.tracker.renumber(self.tick, renumbering)
            if renumbering.loses_nodes:
                live.agenda.schedule(entry, self.tick)
            if had_copies and entry.present == ORIGIN:
                live.requeue(entry)
        elif entry.present == ORIGIN:
            live.remove(entry)
        elif entry.tracker is not FORGOTTEN:
            entry.tracker = AdoptedTracker(self._adopter, self.tick, entry.stored)
            live.agenda.schedule(entry, self.tick)
