"""The engine: turns requests and the passing of time into commands and cost, for any policy.

Closing a tick and changing the policy each touch any number of contents. Both are *sweeps*: they
can be done in slices of bounded work, and nothing else may happen until they are finished.
"""

from collections.abc import Iterable
from typing import Any, Final

from planner.adoption import AdoptedTracker
from planner.agenda import Agenda
from planner.bits import (
    ORIGIN,
    count,
    deliveries,
    first_run,
    highest,
    lowest,
    members,
    nearest_upstream,
    span,
)
from planner.commands import PURGE, Cost, Sink
from planner.entry import UNSCHEDULED, Entry
from planner.policy import FORGET, FORGOTTEN, Policy
from planner.prefetch import BATCH, WORTH_IT_FROM, prefetch_requests
from planner.roster import Roster
from planner.snapshot import Snapshot, read_row
from planner.sweep import RUN_LENGTH, Sweep
from planner.volume import Meter, Volume

#: More work than any sweep has.
UNLIMITED: Final = 1 << 60


class Engine:
    """Plans many contents on one line. The caller owns the clock, and starts it at tick 0.

    Transfers reach the sink during `request`; stores and evictions during `advance`, ordered by
    tick, then content, stores first, then node. Without a sink only the cost is worked out.
    """

    def __init__(self, policy: Policy, sink: Sink | None = None) -> None:
        self.line = policy.line
        self.policy = policy
        #: The open tick.
        self.tick = 0
        self.requests = 0
        #: Requests that found a copy at the asking node.
        self.local_hits = 0
        #: Set it on a new engine that will have to forget contents, or list them.
        self.roster: Roster | None = None
        #: Clear it if the sink can take a tick's stores and evictions in any order of contents.
        self.is_ordered: bool = sink is not None
        self._sink = sink
        self._storage = 0
        self._transfer = 0
        self._copies = 0
        self._entries: dict[str, Entry] = {}
        self._agenda = Agenda()
        self._sweep: Sweep | None = None
        self._is_changing = False
        self._meters: list[Meter] = []
        self._snapshot: Snapshot | None = None
        self._generation = 0

    @property
    def cost(self) -> Cost:
        """The bill up to the open tick, its transfers included."""
        return Cost(self._storage, self._transfer)

    @property
    def volume(self) -> Volume:
        """The bill in bytes, by the first meter. The first size to be given starts one."""
        return self._meters[0].volume if self._meters else Volume()

    @property
    def peak_bytes(self) -> list[int]:
        """For caches 1 to n, the most bytes that each has carried from one tick into the next."""
        nodes = self.line.nodes
        return self._meters[0].peaks[1 : nodes + 1] if self._meters else [0] * nodes

    @property
    def live_contents(self) -> int:
        """How many contents the engine remembers."""
        return len(self._entries) - (self.roster.leaving if self.roster is not None else 0)

    @property
    def next_wake(self) -> int | None:
        """No command comes without a request until this tick closes; None if none ever will."""
        due = self._agenda.first_tick() if self._sweep is None else self.tick
        return None if due == UNSCHEDULED else due

    @property
    def unswept(self) -> int:
        """How many contents the sweep under way has yet to reach; 0 if there is none."""
        return 0 if self._sweep is None else self._sweep.left

    @property
    def is_changing(self) -> bool:
        return self._is_changing

    def entry(self, content: str) -> Entry | None:
        return self._entries.get(content)

    def entries(self) -> Iterable[Entry]:
        return self._entries.values()

    def is_live(self, content: str) -> bool:
        entry = self._entries.get(content)
        return entry is not None and entry.tracker is not FORGOTTEN

    def add_meter(self, meter: Meter) -> None:
        """Have `meter` count from now on, beginning with the copies that are stored."""
        meter.extend(max(self.line.nodes, self._furthest_copy() if self._is_changing else 0))
        for entry in self._entries.values():
            if entry.copies:
                meter.move(entry, ORIGIN, entry.stored)
        self._meters.append(meter)

    def drop_meters(self) -> None:
        self._meters = []

    def request(self, content: str, node: int, size: int = 0) -> int:
        """Serve a request in the open tick. Returns the nearest node that had the copy."""
        if not 1 <= node <= self.line.nodes:
            raise ValueError(f"node {node} is not one of the caches 1 to {self.line.nodes}")
        self._require_no_sweep()
        roster = self.roster
        entry = self._entries.get(content)
        if entry is None:
            entry = Entry(content, self.policy.track(), self._generation)
            self._entries[content] = entry
            if roster is not None:
                roster.add(entry)
        else:
            self._preserve(entry)
            if roster is not None and entry.tracker is FORGOTTEN:
                entry.tracker = self.policy.track()
        if entry.due != self.tick:
            self._agenda.schedule(entry, self.tick)
        if size > entry.size:
            self._resize(entry, size)

        present = entry.present
        wanted = entry.tracker.request(self.tick, node, present) | 1 << node
        self.requests += 1
        if wanted & ~present:
            self._deliver(entry, deliveries(present, wanted))
        for meter in self._meters:
            meter.request(entry)
        if roster is not None:
            roster.requeue(entry)
        if present >> node & 1:
            self.local_hits += 1
            return node
        return nearest_upstream(present, node)

    def purge(self, content: str) -> None:
        """Drop every copy at once, so that the next request fetches from the origin."""
        self._require_no_sweep()
        entry = self._entries.get(content)
        if self._sink is not None:
            stored = [] if entry is None else members(entry.stored ^ ORIGIN)
            self._sink.purge(self.tick, content, stored)
        if entry is None:
            return
        self._preserve(entry)
        self._account(entry, ORIGIN)
        entry.present = ORIGIN
        if entry.tracker.purge(self.tick):
            self._agenda.schedule(entry, self.tick)
            if self.roster is not None:
                self.roster.requeue(entry)
        else:
            self._remove(entry)

    def forget(self, content: str) -> None:
        """Drop the policy's memory of a content, whose copies are then evicted as the tick closes.

        Forgetting it a second time evicts them at once. A request later in the tick may then be
        sent a copy that its node still has.
        """
        self._require_no_sweep()
        entry = self._entries[content]
        self._preserve(entry)
        if entry.present == ORIGIN or entry.tracker is FORGOTTEN:
            self._place(entry, ORIGIN)
            self._remove(entry)
            return
        entry.tracker = FORGOTTEN
        self._agenda.schedule(entry, self.tick)
        if self.roster is not None:
            self.roster.requeue(entry)

    def change(self, policy: Policy) -> None:
        """Begin the sweep that hands the copies to a new policy, which may have another line."""
        self._require_no_sweep()
        self.policy = policy
        self.line = policy.line
        for meter in self._meters:
            meter.extend(self.line.nodes)
        if self._entries:
            self._is_changing = True
            self._sweep = Sweep(list(self._entries.values()), self.is_ordered, self._is_large())

    def advance(self, tick: int) -> None:
        """Close every tick before `tick`, which becomes the open one."""
        if tick < self.tick:
            raise ValueError(f"tick {tick} is closed: the engine is at tick {self.tick}")
        self.advance_some(tick, UNLIMITED)

    def advance_some(self, tick: int, work: int) -> bool:
        """Finish any sweep and `advance`, as far as `work` goes. Returns whether all is done.

        A unit of work is about one command, or one content on a short line.
        """
        while True:
            if self._sweep is None:
                due = self._agenda.first_tick()
                if due == UNSCHEDULED or due >= tick:
                    self._bill_storage_until(tick)
                    return True
                self._bill_storage_until(due)
                self.begin_closing()
            if work <= 0:
                return False
            work = self.sweep_some(work)

    def begin_closing(self) -> None:
        """Begin the sweep that closes the open tick, in which some content must be due."""
        self._sweep = Sweep(self._agenda.take(self.tick), self.is_ordered, self._is_large())

    def sweep_some(self, work: int) -> int:
        """Go on with the sweep, by no more than `work` contents. Returns the work that is left."""
        sweep = self._sweep
        assert sweep is not None
        each = 1 + self.line.length // 64
        while work > 0 and not sweep.is_sorted:
            sweep.sort_a_run()
            work -= RUN_LENGTH // 8
        while work > 0 and sweep.left:
            entry = sweep.take()
            stored = entry.stored
            self._preserve(entry)
            if self._is_changing:
                self._adopt(entry)
            else:
                self._close(entry)
            work -= each if stored == entry.stored else each + count(stored ^ entry.stored)
        if not sweep.left:
            self._sweep = None
            if not self._is_changing:
                self._bill_storage_until(self.tick + 1)
            self._is_changing = False
        return work

    def feed(self, ticks: list[int], contents: list[str], nodes: list[int]) -> None:
        """`advance` and `request` for many requests, given as columns in tick order."""
        if PURGE in nodes:
            raise ValueError(f"node {PURGE} is not one of the caches 1 to {self.line.nodes}")
        self.play(ticks, contents, nodes)

    def play(
        self,
        ticks: list[int],
        contents: list[str],
        nodes: list[int],
        sizes: list[int] | None = None,
    ) -> None:
        """Like `feed`, but with sizes, and the node PURGE stands for a purge."""
        if not len(ticks) == len(contents) == len(nodes):
            raise ValueError("ticks, contents and nodes differ in length")
        for index in range(len(ticks)):
            if index % BATCH == 0 and self._is_large():
                prefetch_requests(contents[index : index + BATCH], self._entries)
            tick, node = ticks[index], nodes[index]
            if tick != self.tick:
                self.advance(tick)
            if node == PURGE:
                self.purge(contents[index])
            else:
                self.request(contents[index], node, 0 if sizes is None else sizes[index])

    def expect(self, contents: list[str]) -> None:
        """These contents are about to be asked for, which then waits less for memory."""
        if self._is_large():
            prefetch_requests(contents, self._entries)

    def placement(self) -> list[tuple[str, int, int]]:
        """(content, stored, present) for each content that a cache has, as bit sets of caches."""
        return [
            (entry.content, entry.stored ^ ORIGIN, entry.present ^ ORIGIN)
            for entry in self._entries.values()
            if entry.present != ORIGIN
        ]

    def snapshot(self) -> Snapshot:
        """Begin a snapshot of this instant. An earlier, unfinished one becomes useless."""
        if self._is_changing:
            raise ValueError("a snapshot cannot hold the trackers of two policies")
        header = {
            "tick": self.tick,
            "closing": self._sweep is not None,
            "requests": self.requests,
            "local_hits": self.local_hits,
            "storage": str(self._storage),  # As text, since a bill can pass 64 bits.
            "transfer": str(self._transfer),
            "policy": self.policy.dump_shared(),
        }
        self._generation += 1
        self._snapshot = Snapshot(header, list(self._entries.values()), self._generation)
        return self._snapshot

    def restore(self, header: dict[str, Any], rows: Iterable[list[Any]]) -> None:
        """Take up a snapshot, on a new engine with the same line and policy, and no meter."""
        if self.requests or self._meters:
            raise ValueError("only a new engine can take up a snapshot")
        self.tick = header["tick"]
        self.requests = header["requests"]
        self.local_hits = header["local_hits"]
        self._storage = int(header["storage"])
        self._transfer = int(header["transfer"])
        self.policy.load_shared(header["policy"])
        for row in rows:
            entry, due = read_row(row, self.policy, self._generation)
            self._entries[entry.content] = entry
            self._agenda.schedule(entry, due)
            self._copies += entry.copies
        if self.roster is not None:
            self.roster.load(self._entries.values())
        if header["closing"]:
            self.begin_closing()

    def _require_no_sweep(self) -> None:
        if self._sweep is not None:
            raise ValueError("a sweep is under way, and has to be finished first")

    def _is_large(self) -> bool:
        return len(self._entries) >= WORTH_IT_FROM

    def _preserve(self, entry: Entry) -> None:
        if entry.generation != self._generation and self._snapshot is not None:
            self._snapshot.preserve(entry)

    def _furthest_copy(self) -> int:
        return max(highest(entry.stored) for entry in self._entries.values())

    def _bill_storage_until(self, tick: int) -> None:
        if tick > self.tick:
            self._storage += self._copies * (tick - self.tick)
            for meter in self._meters:
                meter.pass_time(tick - self.tick)
            self.tick = tick

    def _resize(self, entry: Entry, size: int) -> None:
        if not self._meters:
            self.add_meter(Meter())
        for meter in self._meters:
            meter.move(entry, entry.stored, ORIGIN)
        entry.size = size
        for meter in self._meters:
            meter.move(entry, ORIGIN, entry.stored)

    def _deliver(self, entry: Entry, reached: int) -> None:
        entry.present |= reached
        positions = self.line.positions
        while reached:
            run = first_run(reached)
            source, target = lowest(run) - 1, highest(run)
            length = positions[target] - positions[source]
            self._transfer += self.line.hop_cost * length
            for meter in self._meters:
                meter.transfer(entry, source, length)
            if self._sink is not None:
                self._sink.transfer(self.tick, entry.content, source, target)
            reached ^= run

    def _close(self, entry: Entry) -> None:
        entry.due = UNSCHEDULED
        present = entry.present
        keep = entry.tracker.close(self.tick, present) | ORIGIN
        wake = entry.tracker.wake
        if keep & ~present:
            raise RuntimeError("the policy keeps a copy at a node that has none")
        entry.present = keep
        if wake > self.tick:
            self._agenda.schedule(entry, wake)
            if self.roster is not None and keep == ORIGIN and present != ORIGIN:
                self.roster.requeue(entry)
        elif wake == FORGET and keep == ORIGIN:
            self._remove(entry)
        else:
            raise RuntimeError("the policy must name a later wake-up, or keep nothing and forget")
        if keep != entry.stored:
            self._place(entry, keep)

    def _adopt(self, entry: Entry) -> None:
        on_line = span(0, self.line.nodes)
        self._place(entry, entry.stored & on_line)
        entry.present &= on_line
        if entry.present == ORIGIN:
            self._remove(entry)
        elif entry.tracker is not FORGOTTEN:
            entry.tracker = AdoptedTracker(self.policy, self.tick, entry.stored)
            self._agenda.schedule(entry, self.tick)

    def _remove(self, entry: Entry) -> None:
        if entry.due != UNSCHEDULED:
            self._agenda.cancel(entry)
        del self._entries[entry.content]
        if self.roster is not None:
            self.roster.remove(entry)

    def _place(self, entry: Entry, keep: int) -> None:
        """Store and evict, so that exactly `keep` is stored."""
        sink = self._sink
        if sink is not None:
            stores, evictions = keep & ~entry.stored, entry.stored & ~keep
            while stores:
                sink.store(self.tick, entry.content, lowest(stores))
                stores &= stores - 1
            while evictions:
                sink.evict(self.tick, entry.content, lowest(evictions))
                evictions &= evictions - 1
        self._account(entry, keep)

    def _account(self, entry: Entry, keep: int) -> None:
        for meter in self._meters:
            meter.move(entry, entry.stored, keep)
        copies = count(keep) - 1
        self._copies += copies - entry.copies
        entry.copies = copies
        entry.stored = keep
