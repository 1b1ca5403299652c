"""The engine: turns requests and the passing of time into commands and cost, for any policy.

Trimming the disks, closing a tick and changing the policy each touch any number of contents. All
are *sweeps*: they can be done in slices of bounded work, and nothing else may happen meanwhile.
"""

from collections.abc import Iterable
from sys import intern
from typing import Any, Final

from planner.bits import ORIGIN, highest, members
from planner.closing import Closing
from planner.commands import PURGE, Cost, Sink
from planner.disk_use import DiskUse
from planner.entry import UNSCHEDULED, Entry
from planner.handover import Handover
from planner.line import Line
from planner.live import LiveContents
from planner.policy import FORGOTTEN, Policy
from planner.renumbering import Renumbering
from planner.roster import Roster
from planner.snapshot import EXTRAS_COLUMN, Snapshot, read_row
from planner.sweep import Sweep
from planner.trimming import Trimming
from planner.volume import Meter, Volume
from planner.warming import BATCH, warm_requests

#: More work than any sweep has.
UNLIMITED: Final = 1 << 60


class Engine:
    """Plans many contents on one line. The caller owns the clock, and starts it at tick 0.

    Transfers reach the sink during `request`; stores and evictions during `advance`, ordered by
    tick, then content, stores first, then node. Without a sink only the cost is worked out.
    """

    def __init__(self, policy: Policy, sink: Sink | None = None, disk_share: float = 1.0) -> None:
        """`disk_share` is the part of any fixed disks that it may fill."""
        self.line = policy.line
        self.policy = policy
        #: The open tick.
        self.tick = 0
        self.requests = 0
        #: Requests that found a copy at the asking node.
        self.local_hits = 0
        #: Clear it if the sink can take a tick's stores and evictions in any order of contents.
        self.is_ordered: bool = sink is not None
        self._sink = sink
        self._live = LiveContents(sink)
        self._books = self._live.books
        self._disk_share = disk_share
        self._empty_disks()
        self._sweep: Sweep | None = None

    @property
    def roster(self) -> Roster | None:
        """Set it on a new engine that will have to forget contents, or list them."""
        return self._live.roster

    @roster.setter
    def roster(self, roster: Roster | None) -> None:
        self._live.roster = roster

    @property
    def cost(self) -> Cost:
        """The bill up to the open tick, its transfers included."""
        return Cost(self._books.storage, self._books.transfer)

    @property
    def volume(self) -> Volume:
        """The bill in bytes, by the first meter. The first size to be given starts one."""
        return self._books.meters[0].volume if self._books.meters else Volume()

    @property
    def peak_bytes(self) -> list[int]:
        """For caches 1 to n, the most bytes that each has carried from one tick into the next."""
        nodes, meters = self.line.nodes, self._books.meters
        return meters[0].peaks[1 : nodes + 1] if meters else [0] * nodes

    @property
    def live_contents(self) -> int:
        """How many contents the engine remembers."""
        roster = self._live.roster
        return len(self._live.entries) - (roster.leaving if roster is not None else 0)

    @property
    def next_wake(self) -> int | None:
        """No command comes without a request until this tick closes; None if none ever will."""
        due = self._first_due() if self._sweep is None else self.tick
        return None if due == UNSCHEDULED else due

    @property
    def unswept(self) -> int:
        """How many contents the sweep under way has yet to reach; 0 if there is none."""
        return 0 if self._sweep is None else self._sweep.left

    @property
    def is_changing(self) -> bool:
        return isinstance(self._sweep, Handover)

    @property
    def can_snapshot(self) -> bool:
        return self._sweep is None or isinstance(self._sweep, Closing)

    @property
    def disks(self) -> DiskUse | None:
        return self._live.disks

    def entry(self, content: str) -> Entry | None:
        return self._live.entries.get(content)

    def entries(self) -> Iterable[Entry]:
        return self._live.entries.values()

    def is_live(self, content: str) -> bool:
        entry = self._live.entries.get(content)
        return entry is not None and entry.tracker is not FORGOTTEN

    def holdings(self) -> Iterable[tuple[Entry, int, int]]:
        """Each entry that has a copy, with `stored` and `present` in the present line's numbers."""
        sweep = self._sweep
        unvisited = sweep.unvisited() if isinstance(sweep, Handover) else set()
        for entry in self._live.entries.values():
            if isinstance(sweep, Handover) and entry.content in unvisited:
                yield entry, sweep.renumbering.of(entry.stored), sweep.renumbering.of(entry.present)
            elif entry.present != ORIGIN:
                yield entry, entry.stored, entry.present

    def add_meter(self, meter: Meter) -> None:
        """Have `meter` count from now on, beginning with the copies that are stored."""
        meter.extend(self.line.nodes)
        for entry, stored, _ in self.holdings():
            meter.move(entry, ORIGIN, stored)
        self._books.meters.append(meter)

    def drop_meters(self) -> None:
        self._books.meters = []

    def request(self, content: str, node: int, size: int = 0) -> int:
        """Serve a request in the open tick. Returns the nearest node that had the copy."""
        line, live = self.line, self._live
        if not 1 <= node <= line.nodes:
            raise ValueError(f"node {node} is not one of the caches 1 to {line.nodes}")
        self._require_no_sweep()
        entry = live.entries.get(content)
        if entry is None:
            entry = live.add(content, self.policy.track())
        else:
            live.preserve(entry)
            if live.roster is not None and entry.tracker is FORGOTTEN:
                entry.tracker = self.policy.track()
        if entry.due != self.tick:
            live.agenda.schedule(entry, self.tick)
        if size > entry.size:
            if not self._books.meters:
                self.add_meter(Meter())
            if live.disks is not None:
                live.disks.grow(entry, size)
            self._books.resize(entry, size)

        present = entry.present
        further = entry.tracker.request(self.tick, node, present)
        source = line.nearest(present, node)
        self.requests += 1
        if further and further & ~present:
            self._deliver(entry, line.deliveries(present, further | 1 << node))
        elif source != node:
            self._transfer(entry, source, node)
            entry.present = present | line.route(source, node)
        if live.disks is not None:
            live.disks.admit(entry)
        self._books.request(entry)
        live.requeue(entry)
        if source == node:
            self.local_hits += 1
        return source

    def purge(self, content: str) -> None:
        """Drop every copy at once, so that the next request fetches from the origin."""
        self._require_no_sweep()
        entry = self._live.entries.get(content)
        if self._sink is not None:
            stored = [] if entry is None else members(entry.stored ^ ORIGIN)
            self._sink.purge(self.tick, content, stored)
        if entry is not None:
            self.void_copies(entry)

    def void_copies(self, entry: Entry) -> None:
        """A purge of which the caller tells the caches."""
        self._require_no_sweep()
        live = self._live
        live.preserve(entry)
        self._books.store(entry, ORIGIN)
        entry.present = ORIGIN
        live.take_off_disks(entry)
        if entry.tracker.purge(self.tick):
            live.agenda.schedule(entry, self.tick)
            live.requeue(entry)
        else:
            live.remove(entry)

    def tag(self, entry: Entry, tags: str) -> None:
        self._live.preserve(entry)
        entry.tags = intern(tags)

    def forget(self, content: str) -> None:
        """Drop the policy's memory of a content, whose copies are then evicted as the tick closes.

        Forgetting it a second time evicts them at once. A request later in the tick may then be
        sent a copy that its node still has.
        """
        self._require_no_sweep()
        live, entry = self._live, self._live.entries[content]
        live.preserve(entry)
        if entry.present == ORIGIN or entry.tracker is FORGOTTEN:
            live.place(self.tick, entry, ORIGIN)
            live.remove(entry)
            return
        entry.tracker = FORGOTTEN
        live.take_off_disks(entry)
        live.agenda.schedule(entry, self.tick)
        live.requeue(entry)

    def change(self, policy: Policy) -> None:
        """Begin the sweep that hands the copies to a new policy, which may have another line.

        Where a tree only gains or loses nodes, the present policy goes on with all that it knows.
        """
        self._require_no_sweep()
        line, renumbering = policy.line, Renumbering(self.line, policy.line)
        is_tree = self.line.branches or line.branches
        goes_on = is_tree and renumbering.keeps_links and self.policy.can_become(policy)
        if goes_on:
            self.policy.reshape(line, renumbering)
        else:
            self.policy = policy
        self.line = line
        self._empty_disks()
        for meter in self._books.meters:
            meter.renumber(renumbering, line.nodes)
        stays_as_it_is = goes_on and renumbering.changes_nothing and line.disks is None
        if self._live.entries and not stays_as_it_is:
            adopter = None if goes_on else policy
            # The order in which the disks fill decides which copies are judged first.
            is_ordered = self.is_ordered or line.disks is not None
            self._sweep = Handover(self._live, self.tick, is_ordered, renumbering, adopter)

    def adjust(self, line: Line) -> None:
        """Go on with a line that differs at most in its names and the sizes of its disks."""
        self.line = line
        if self._live.disks is not None and line.disks is not None:
            self._live.disks.resize_disks(line.disks)

    def set_room(self, node: int, size: int) -> None:
        """Plan no more than this of a node's disk, since its cache needs the rest."""
        self._require_no_sweep()
        if self._live.disks is not None:
            self._live.disks.set_room(node, size)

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
                due = self._first_due()
                if due == UNSCHEDULED or due >= tick:
                    self._open(tick)
                    return True
                self._open(due)
                self.begin_closing()
            if work <= 0:
                return False
            work = self.sweep_some(work)

    def begin_closing(self) -> None:
        """Begin the sweeps that close the open tick, in which something must be due."""
        live = self._live
        if live.disks is not None and live.disks.overfull:
            self._sweep = Trimming(live, self.tick, live.disks)
        else:
            self._sweep = Closing(live, self.tick, live.agenda.take(self.tick), self.is_ordered)

    def sweep_some(self, work: int) -> int:
        """Go on with the sweep, by no more than `work` contents. Returns the work that is left."""
        sweep = self._sweep
        assert sweep is not None
        work = sweep.go_on(work, 1 + self.line.length // 64)
        if not sweep.left:
            self._sweep = None
            if isinstance(sweep, Closing):
                self._open(self.tick + 1)
            elif isinstance(sweep, Trimming):
                self.begin_closing()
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
            if index % BATCH == 0 and self._live.is_large():
                warm_requests(contents[index : index + BATCH], self._live.entries)
            tick, node = ticks[index], nodes[index]
            if tick != self.tick:
                self.advance(tick)
            if node == PURGE:
                self.purge(contents[index])
            else:
                self.request(contents[index], node, 0 if sizes is None else sizes[index])

    def expect(self, contents: list[str]) -> None:
        """These contents are about to be asked for, which then waits less for memory."""
        if self._live.is_large():
            warm_requests(contents, self._live.entries)

    def placement(self) -> list[tuple[str, int, int]]:
        """(content, stored, present) for each content that a cache has, as bit sets of caches."""
        return [
            (entry.content, stored ^ ORIGIN, present ^ ORIGIN)
            for entry, stored, present in self.holdings()
        ]

    def snapshot(self) -> Snapshot:
        """Begin a snapshot of this instant. An earlier, unfinished one becomes useless."""
        if not self.can_snapshot:
            raise ValueError("a snapshot cannot hold a change or a trimming that is under way")
        # The bill is text, since it can pass 64 bits.
        header = {
            "tick": self.tick,
            "closing": self._sweep is not None,
            "requests": self.requests,
            "local_hits": self.local_hits,
            "storage": str(self._books.storage),
            "transfer": str(self._books.transfer),
            "policy": self.policy.dump_shared(),
        }
        if self._live.disks is not None:
            header["disks"] = self._live.disks.dump()
        return self._live.begin_snapshot(header)

    def restore(self, header: dict[str, Any], rows: Iterable[list[Any]]) -> None:
        """Take up a snapshot, on a new engine with the same line and policy, and no meter."""
        if self.requests or self._books.meters:
            raise ValueError("only a new engine can take up a snapshot")
        self.tick = header["tick"]
        self.requests = header["requests"]
        self.local_hits = header["local_hits"]
        self._books.storage = int(header["storage"])
        self._books.transfer = int(header["transfer"])
        self.policy.load_shared(header["policy"])
        on_disks: list[tuple[int, int, Entry]] = []
        for row in rows:
            entry, due = read_row(row, self.policy, self._live.generation)
            self._live.entries[entry.content] = entry
            self._live.agenda.schedule(entry, due)
            self._books.copies += entry.copies
            if self._live.disks is not None:
                on_disks += [(turn, queue, entry) for turn, queue in row[EXTRAS_COLUMN]["copies"]]
        if self._live.disks is not None:
            self._live.disks.load(header["disks"], on_disks)
        if self.roster is not None:
            self.roster.load(self._live.entries.values())
        if header["closing"]:
            self.begin_closing()

    def _require_no_sweep(self) -> None:
        if self._sweep is not None:
            raise ValueError("a sweep is under way, and has to be finished first")

    def _open(self, tick: int) -> None:
        if tick > self.tick:
            self._books.pass_time(tick - self.tick, self.line)
            self.tick = tick
            if self._live.disks is not None:
                self._live.disks.open_tick()

    def _first_due(self) -> int:
        disks = self._live.disks
        return self.tick if disks is not None and disks.overfull else self._live.agenda.first_tick()

    def _empty_disks(self) -> None:
        disks = self.line.disks
        self._live.disks = None if disks is None else DiskUse(disks, self._disk_share)

    def _deliver(self, entry: Entry, reached: int) -> None:
        entry.present |= reached
        while reached:
            route = self.line.first_route(reached)
            self._transfer(entry, self.line.source_of(route), highest(route))
            reached ^= route

    def _transfer(self, entry: Entry, source: int, target: int) -> None:
        self._books.deliver(entry, self.line, source, target)
        if self._sink is not None:
            self._sink.transfer(self.tick, entry.content, source, target)
