"""Prices each contender on a trace, in two passes over its shards."""

from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.compare.breakdown import Breakdown
from adapters.compare.contenders import (
    LRU_TUNED,
    TTL_TUNED,
    TUNED,
    Request,
    rule_for,
    simplest,
)
from adapters.compare.disks import ADAPTIVE, DiskFindings, DiskStudy
from adapters.compare.ledger import RowLedger
from adapters.compare.partitions import partitions_needed
from adapters.compare.periods import Periods
from adapters.compare.results import Result
from adapters.compare.sampling import choose_sample, sampling_bias
from adapters.compare.scene import Detail, detail_of
from adapters.compare.survey import Survey, survey_shard
from adapters.compare.synthetic import SYNTHETIC_HOST
from adapters.compare.tuning import Tuned, tune
from adapters.config.setup import Setup
from adapters.replay.bill import Bill
from adapters.replay.entries import Tariff
from adapters.replay.holdings import Holdings
from adapters.replay.pricing import LRU, Rule, price
from adapters.replay.selection import Sample, Selection
from adapters.replay.sharded import ShardedTrace
from adapters.replay.sizes import knows_sizes
from adapters.runtime.executor import Progress, Task, no_progress, part_of
from adapters.traces.trace import Trace
from planner.offline.tuning.best_lru import NO_CACHE
from planner.tiers import listed


class Comparison:
    def __init__(
        self,
        trace: Trace,
        sharded: ShardedTrace,
        setup: Setup,
        request: Request,
        show: Progress = no_progress,
    ) -> None:
        self.summary = trace.summary
        self.setup = setup
        self.request = request
        self.sizes = sharded.sizes
        self.knows_sizes = knows_sizes(trace, setup)
        self.tariff = Tariff.of(setup)
        self.periods = Periods(sharded.first_tick, sharded.last_tick)
        self._trace, self._executor = sharded, trace.executor
        self._names = request.chosen_names(setup.line, self.knows_sizes)

        followed = None if request.content is None else sharded.number_of(request.content)
        if request.content is not None and followed is None:
            self._refuse_content()
        self._sample = self._estimates_sample(followed)
        self.survey, tuned = self._first_pass(part_of(show, 0, 0.25))
        if not self.survey.costliest:
            raise UserError("--estimate: the sample has nothing to price; give a larger share")
        ticks = sharded.last_tick - sharded.first_tick + 1
        self._partitions = request.partitions or partitions_needed(self.survey, setup.line, ticks)
        self._detail: Detail | None = None
        blank = self._blank_ledger(followed)
        has_study = setup.line.disks and {ADAPTIVE, LRU} <= {*self._names}
        share = 0.35 if has_study else 0.75
        results = self._second_pass(tuned, blank, part_of(show, 0.25, share))
        self.results = [result for result in results if self._fits_disks(result)]
        #: The names of the rows that would have overfilled a disk.
        self.left_out = [result.name for result in results if not self._fits_disks(result)]
        if not self.results:
            raise UserError(f"{' and '.join(self.left_out)} would not fit the disks: add adaptive")
        self.disk_findings = self._study_disks(results) if has_study else None

    @property
    def is_estimate(self) -> bool:
        return self.request.share is not None

    @property
    def is_synthetic(self) -> bool:
        return all(entry.content.startswith(SYNTHETIC_HOST) for entry in self.survey.costliest)

    @property
    def lower_bound(self) -> float:
        """By the setup's rates, if it has any."""
        setup = self.setup
        if setup.rates:
            return setup.rates.least_money(
                self.survey.byte_cost, setup.line.hop_cost, setup.tick_us
            )
        return round(self.survey.cost)

    @property
    def detail(self) -> Detail:
        """Only a comparison in detail has one."""
        assert self._detail is not None
        return self._detail

    @property
    def cheapest_first(self) -> list[Result]:
        return sorted(self.results, key=lambda result: result.total)

    def _fits_disks(self, result: Result) -> bool:
        disks, in_bytes = self.setup.line.disks, result.bill.in_bytes
        if not disks or not in_bytes:
            return True
        pairs = zip(in_bytes.peak_bytes, disks.sizes, strict=True)
        return all(peak <= size for peak, size in pairs if size)

    def _study_disks(self, results: list[Result]) -> DiskFindings:
        def priced(rules: Sequence[Rule]) -> dict[Rule, RowLedger]:
            return self._price(rules, RowLedger(self.setup, None, None), no_progress)

        known = {result.rule: result.ledger for result in results}
        return DiskStudy(priced, known).findings(self.request.in_detail)

    def _price(
        self, rules: Sequence[Rule], blank: RowLedger, show: Progress
    ) -> dict[Rule, RowLedger]:
        work = self._executor, show, self._sample, self._partitions
        return price(self._trace, self.setup, rules, blank, *work)

    def _refuse_content(self) -> None:
        catalogue = max(
            (shard.catalogue for shard in self._trace.shards),
            key=lambda catalogue: catalogue.table()["requests"].max(initial=0),
        )
        busiest = catalogue.content_names()[int(np.argmax(catalogue.table()["requests"]))]
        raise UserError(
            f"--content: no request for {quoted(self.request.content)}; try {quoted(busiest)}"
        )

    def _estimates_sample(self, followed: int | None) -> Sample | None:
        share, seed = self.request.share, self.request.seed
        if share is None or share == 1:
            return None
        sample = choose_sample(self._trace, share * self._trace.length, seed, self.tariff.by_size)
        return sample if followed is None else sample._replace(always=followed)

    def _first_pass(self, show: Progress) -> tuple[Survey, Tuned | None]:
        trace, setup, names = self._trace, self.setup, self._names
        searches = {name for name in names if name in TUNED}
        # On a plain line the survey's tables give the best fixed time exactly.
        has_tables = TTL_TUNED in searches and not setup.line.branches
        searches -= {TTL_TUNED} if has_tables else set()
        scratch = self._executor.scratch if has_tables else None
        selection = Selection(self._sample)
        tasks: list[Task[Any]] = [
            partial(survey_shard, shard, setup, selection, self.periods, scratch)
            for shard in trace.shards
        ]
        if not searches:
            return reduce(Survey.plus, self._executor.run(tasks, show)), None
        tasks.insert(0, partial(tune, trace, setup, self.request.seed, searches))
        tuned, *surveys = self._executor.run(tasks, show)
        return reduce(Survey.plus, surveys), tuned

    def _blank_ledger(self, followed: int | None) -> RowLedger:
        trace, line = self._trace, self.setup.line
        holdings = Holdings(trace, line.nodes, self._executor.scratch) if self.knows_sizes else None
        if not self.request.in_detail:
            return RowLedger(self.setup, holdings, None)
        watched = [entry.number for entry in self.survey.costliest]
        # A large file can be the costliest with a single request, which leaves nothing to draw.
        repeated = (entry.number for entry in self.survey.costliest if entry.requests > 1)
        number = next(repeated, watched[0]) if followed is None else followed
        self._detail = detail_of(line, trace.shard_of(number), number)
        breakdown = Breakdown(line, self.tariff, self.periods, watched, self.detail.scene, number)
        return RowLedger(self.setup, holdings, breakdown)

    def _finalists(self, name: str, tuned: Tuned | None) -> list[Rule]:
        """A search on a sample can miss, so its find has to beat the obvious settings."""
        setup, capacity = self.setup, self.request.capacity
        if name not in TUNED:
            return [rule_for(name, setup, capacity)]
        if name == TTL_TUNED and not setup.line.branches:
            return [Rule("ttl", self.survey.best_ttl(self.tariff))]
        assert tuned is not None
        if name != LRU_TUNED:
            times = {0, tuned.times.get(name, 0), setup.line.hop_cost}
            return [Rule(TUNED[name], time) for time in sorted(times, key=listed)]
        given = [rule_for(LRU, setup, capacity)] if LRU in self._names else []
        return [Rule(LRU, lru=NO_CACHE), Rule(LRU, lru=tuned.lru or NO_CACHE), *given]

    def _second_pass(self, tuned: Tuned | None, blank: RowLedger, show: Progress) -> list[Result]:
        finalists = {name: self._finalists(name, tuned) for name in self._names}
        rules = [simplest(rule) for each in finalists.values() for rule in each]
        ledgers = self._price(rules, blank, part_of(show, 0, 0.97))

        def total(rule: Rule) -> float:
            totals = ledgers[simplest(rule)].totals
            return Bill.of(
                totals, [] if self.knows_sizes else None, self.sizes.requested_bytes, self.setup
            ).amounts.total

        winners = {name: min(each, key=total) for name, each in finalists.items()}
        holdings = {rule: ledgers[rule].holdings for rule in map(simplest, winners.values())}
        tasks = {rule: each.peaks for rule, each in holdings.items() if each}
        found = self._executor.run([*tasks.values()], part_of(show, 0.97, 0.03)) if tasks else []
        peaks = dict(zip(tasks, found, strict=True))
        return [
            self._result(name, rule, ledgers[simplest(rule)], peaks.get(simplest(rule)))
            for name, rule in winners.items()
        ]

    def _result(self, name: str, rule: Rule, ledger: RowLedger, peaks: list[int] | None) -> Result:
        setup = self.setup
        if peaks and self._sample and (capacities := rule.capacities(setup)):
            peaks = list(map(min, peaks, capacities[1:]))  # Scaled up, they can overshoot.
        requests = self.summary.requests
        return Result(
            name,
            rule,
            Bill.of(ledger.totals, peaks, self.sizes.requested_bytes, setup),
            max(0.0, (requests - ledger.totals.misses) / requests),
            [] if rule.ttl_ticks is None else [t * setup.tick_us for t in listed(rule.ttl_ticks)],
            self._partitions if rule.learns(setup) else 1,
            sampling_bias(simplest(rule), name in TUNED, setup) if self._sample else 0.0,
            ledger,
        )
