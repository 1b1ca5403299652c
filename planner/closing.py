"""The sweep that ends a tick: each content that is due keeps what its tracker says."""

from typing import final

from planner.bits import ORIGIN
from planner.entry import UNSCHEDULED, Entry
from planner.policy import FORGET
from planner.sweep import Sweep


@final
class Closing(Sweep):
    def visit(self, entry: Entry) -> None:
        live, present = self.live, entry.present
        entry.due = UNSCHEDULED
        if live.disks is None:
            keep = entry.tracker.close(self.tick, present)
        else:
            if entry.on_disk != present:
                entry.tracker.lose(self.tick, present ^ entry.on_disk)
            keep = entry.tracker.close(self.tick, entry.on_disk)
            live.disks.keep(entry, keep)
        wake = entry.tracker.wake
        # Most reviews change nothing, and a large set takes a new object for each operation.
        if keep != present:
            keep |= ORIGIN
            if keep & ~present:
                raise RuntimeError("the policy keeps a copy at a node that has none")
            entry.present = keep if keep != entry.stored else entry.stored
        if wake > self.tick:
            live.agenda.schedule(entry, wake)
            if keep == ORIGIN and present != ORIGIN:
                live.requeue(entry)
        elif wake == FORGET and keep == ORIGIN:
            live.remove(entry)
        else:
            raise RuntimeError("the policy must name a later wake-up, or keep nothing and forget")
        if keep != entry.stored:
            live.place(self.tick, entry, keep)
