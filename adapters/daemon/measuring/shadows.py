"""Other policies and the lower bound, run on the same requests for comparison only."""

from collections.abc import Iterator
from math import ceil

from adapters.config.setup import Setup
from adapters.daemon.measuring.bills import RunningBill
from adapters.daemon.measuring.sample import CopyCounter, Sample
from adapters.daemon.plan.identity import is_same_network
from adapters.daemon.plan.planning import SLICE_WORK
from adapters.daemon.settings import Settings
from adapters.state.records import CHANGE, PART, Step
from planner import Engine
from planner.bits import ORIGIN
from planner.commands import PURGE
from planner.offline.bounds.bound import LiveBound
from planner.roster import Roster
from planner.volume import Meter


class Shadows:
    """Nothing here is saved: after a restart they begin with empty caches."""

    def __init__(self, settings: Settings, setup: Setup, acting: Engine) -> None:
        """`setup` is the acting engine's, which may yet change to that of `settings`."""
        self.sample = Sample(settings.sample)
        self.requests = 0
        self._wants_bound = settings.bound
        self.bound = 0
        self.bound_money = 0.0
        self.bills: dict[str, RunningBill] = {}
        self._setup = setup
        self._default_size = settings.setup.default_size
        # With the sample's share of the limit, they forget when the acting policy does.
        self._max_contents = ceil(settings.max_contents * settings.sample)
        disk_share = settings.sample / settings.topics.partitions
        self._engines = {
            name: Engine(settings.setup.make_policy(name), None, disk_share)
            for name in settings.shadows
        }
        for name, engine in self._engines.items():
            engine.roster = Roster()
            self.bills[name] = RunningBill(engine, setup, CopyCounter(), Meter(self._default_size))
        self._acting = acting
        self._start_bound(setup)

    def follow(self, step: Step, changes: list[Setup]) -> Iterator[None]:
        """Do what the acting policy did in a step. Pauses after each slice of the work."""
        whole = self.sample.share == 1
        between_pauses = max(1, SLICE_WORK // (1 + self._setup.line.length // 64))
        tick = -1
        for index, (content, node) in enumerate(zip(step.contents, step.nodes, strict=True)):
            if step.ticks[index] != tick:
                tick = step.ticks[index]
                yield from self._advance(tick)
            if node == CHANGE:
                self._change(changes.pop(0))
                yield from self._advance(tick)
            elif (node >= PURGE or node == PART) and (whole or self.sample.has(content)):
                self._take(tick, content, max(node, PURGE), step.sizes[index] if step.sizes else 0)
            if index % between_pauses == between_pauses - 1:
                yield
        yield from self._advance(step.tick)

    def _start_bound(self, setup: Setup) -> None:
        # The bound rests on the price of storage. Disks can only make a plan dearer.
        self.has_bound = self._wants_bound and setup.line.rent > 0
        self._bound = LiveBound(setup.line)
        # The bound assumes empty caches. The copies that exist can save a plan at most what it
        # costs to fetch them all, so that much of each content's bound does not count.
        self._head_starts: dict[str, int] = {}
        for engine in [self._acting, *self._engines.values()] if self.has_bound else []:
            for entry, _, present in engine.holdings():
                content, line = entry.content, engine.line
                if present != ORIGIN and (self.sample.share == 1 or self.sample.has(content)):
                    cost = line.links_cost(line.deliveries(ORIGIN, present)) if line.branches else 0
                    known = self._head_starts.get(content, setup.line.width)
                    self._head_starts[content] = max(known, cost)

    def _advance(self, tick: int) -> Iterator[None]:
        for engine in self._engines.values():
            while not engine.advance_some(tick, SLICE_WORK):
                yield
        self._bound.advance(tick)

    def _take(self, tick: int, content: str, node: int, size: int) -> None:
        if node == PURGE:
            for engine in self._engines.values():
                engine.purge(content)
            self._bound.purge(content)
            self._head_starts.pop(content, 0)
            return
        self.requests += 1
        for engine in self._engines.values():
            if engine.roster and not engine.is_live(content):
                while oldest := engine.roster.next_to_forget(self._max_contents, 1):
                    engine.forget(oldest)
            engine.request(content, node, size)
        # Leaving a request out can only lower the bound, so it stays a bound.
        if self.has_bound and self._bound.live_contents < self._max_contents:
            self._add_to_bound(content, self._bound.request(tick, content, node), size)

    def _add_to_bound(self, content: str, cost: int, size: int) -> None:
        head_start = self._head_starts.pop(content, 0)
        if head_start >= cost:
            if head_start > cost:
                self._head_starts[content] = head_start - cost
            return
        self.bound += cost - head_start
        if prices := (setup := self._setup).prices:
            byte_cost = (cost - head_start) * (size or self._default_size)
            self.bound_money += prices.least_money(byte_cost, setup.line.hop_cost, setup.tick_us)

    def _change(self, setup: Setup) -> None:
        for name, engine in self._engines.items():
            self.bills[name].change(setup)
            policy = setup.make_policy(name)
            is_same_rule = policy.settings() == engine.policy.settings()
            if is_same_rule and is_same_network(engine.line, setup.line):
                engine.adjust(setup.line)
            else:
                engine.change(policy)
        if not is_same_network(self._setup.line, setup.line):
            self._start_bound(setup)
        self._setup = setup
