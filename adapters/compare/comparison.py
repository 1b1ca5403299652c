"""Prices each contender on a trace, on as many processes as the trace has shards."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from typing import NamedTuple

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.compare.bound import trace_bound
from adapters.compare.contenders import SQUARE, TUNED, Result
from adapters.compare.contents import by_content, requests_for
from adapters.compare.ledger import Breakdown, Ledger
from adapters.compare.scene import Scene, choose_scene
from adapters.compare.workers import run_tasks
from adapters.config.setup import Setup
from adapters.traces.trace import Trace
from planner import Cost, Engine
from planner.offline.best_lce import best_lce
from planner.offline.best_ttl import best_ttl
from planner.offline.merging import merged_plan
from planner.offline.plan import Plan
from planner.offline.square_plan import square_plan
from planner.paper.grid import Grid

_TUNERS = {"ttl": best_ttl, "lce": best_lce}


class Detail(NamedTuple):
    """What the report and the diagram show beyond the totals."""

    scene: Scene
    breakdowns: dict[str, Breakdown]
    #: The scene's part of the offline plan.
    offline_plan: Plan


class _Part(NamedTuple):
    """A contender's figures for one shard, or for the whole trace."""

    name: str
    cost: Cost
    local_hits: int
    ttl_ticks: int | None
    breakdown: Breakdown | None

    def plus(self, other: "_Part") -> "_Part":
        return self._replace(
            cost=Cost(
                self.cost.storage + other.cost.storage, self.cost.transfer + other.cost.transfer
            ),
            local_hits=self.local_hits + other.local_hits,
            breakdown=self.breakdown and other.breakdown and self.breakdown.plus(other.breakdown),
        )


class Comparison:
    """Finds the lower bound at once; `price` or `price_in_detail` then does the contenders."""

    def __init__(self, trace: Trace, setup: Setup) -> None:
        self.trace = trace
        self.setup = setup
        self.bound = trace_bound(trace, setup)

    def price(self, names: Sequence[str]) -> list[Result]:
        return [self._result(part) for part in self._run(names, lambda: None)]

    def price_in_detail(
        self, names: Sequence[str], content: str | None
    ) -> tuple[list[Result], Detail]:
        """Also follows `content`, by default the costliest, for the space-time diagram."""
        line = self.setup.line
        watched = [entry.content for entry in self.bound.costliest]
        content = watched[0] if content is None else content
        requests = requests_for(content, self.trace.batches(), self.setup.tick_us)
        if not requests:
            raise UserError(
                f"--content: no request for {quoted(content)}; try {quoted(watched[0])}"
            )
        scene = choose_scene(line, content, requests)
        new_ledger = partial(Ledger, line, self.bound.periods, watched, scene)
        parts = self._run(names, new_ledger)
        offline = new_ledger()
        offline.follow(content, merged_plan(line, requests))
        breakdowns = {part.name: part.breakdown for part in parts if part.breakdown}
        return list(map(self._result, parts)), Detail(scene, breakdowns, offline.breakdown().plan)

    def _run(self, names: Sequence[str], new_ledger: Callable[[], Ledger | None]) -> list[_Part]:
        def task(name: str, shard: int | None) -> _Part:
            if name == SQUARE:
                return self._run_square(shard, new_ledger())
            return self._run_policy(name, shard, new_ledger())

        # The longest go first: a policy that learns, then the tuned ones, then the shards.
        whole = sorted(filter(self._needs_whole_trace, names), key=lambda name: name in TUNED)
        tasks = [partial(task, name, None) for name in whole]
        for name in names:
            if name not in whole:
                tasks += [partial(task, name, shard) for shard in range(self.trace.shards)]
        parts = run_tasks(tasks, self.trace.shards)
        return [reduce(_Part.plus, (part for part in parts if part.name == name)) for name in names]

    def _needs_whole_trace(self, name: str) -> bool:
        if name == SQUARE:
            return False
        return name in TUNED or self.setup.make_policy(name).learns_across_contents()

    def _run_policy(self, name: str, shard: int | None, ledger: Ledger | None) -> _Part:
        trace, setup = self.trace, self.setup
        if name in TUNED:
            contents = (requests for _, requests in by_content(trace.batches(), setup.tick_us))
            best = _TUNERS[TUNED[name]](setup.line, contents, trace.last_tick)
            setup = replace(setup, ttl_ticks=best)
        policy = setup.make_policy(TUNED.get(name, name))
        engine = Engine(policy, ledger)
        for batch in trace.batches(shard):
            engine.feed(batch.ticks(setup.tick_us), batch.contents, batch.nodes)
        engine.advance(trace.last_tick)
        ttl_ticks = policy.settings().get("ttl")
        breakdown = ledger.breakdown() if ledger else None
        return _Part(name, engine.cost, engine.local_hits, ttl_ticks, breakdown)

    def _run_square(self, shard: int | None, ledger: Ledger | None) -> _Part:
        line = self.setup.line
        grid = Grid(line)
        storage = transfer = local_hits = 0
        for content, requests in by_content(self.trace.batches(shard), self.setup.tick_us):
            plan, hits = square_plan(grid, requests)
            plan = plan.until(self.trace.last_tick)
            cost = plan.cost(line)
            storage += cost.storage
            transfer += cost.transfer
            local_hits += hits
            if ledger:
                ledger.follow(content, plan)
        breakdown = ledger.breakdown() if ledger else None
        return _Part(SQUARE, Cost(storage, transfer), local_hits, None, breakdown)

    def _result(self, part: _Part) -> Result:
        return Result(
            part.name,
            part.cost,
            part.cost.total / self.bound.total,
            part.local_hits / self.trace.summary.requests,
            None if part.ttl_ticks is None else part.ttl_ticks * self.setup.tick_us,
        )
