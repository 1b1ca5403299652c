"""Searches for the settings of the tuned rows, on a sample of a trace that is large.

A search prices its requests some dozens of times. Near the best setting the bill is flat, so a
sample finds one that is about as good, and that one is then priced on the whole trace.

Where a hop is worth little time, the best cache is small, and a few contents that each stand for
many would not behave in it as the many do. So the sample is thinned by time first, to stretches
that are long beside a hop's worth, and only then by content.
"""

from collections.abc import Collection
from functools import partial
from typing import NamedTuple

import numpy as np

from adapters.compare.contenders import LRU_TUNED, TUNED
from adapters.compare.sampling import choose_sample
from adapters.config.setup import Setup
from adapters.replay.entries import Entries, Tariff
from adapters.replay.pricing import Rule
from adapters.replay.selection import Contents, Sample, Selection
from adapters.replay.sharded import Rows, ShardedTrace
from adapters.replay.time_order import play_lru
from adapters.replay.versions import AllContents, Payers, versions_of
from adapters.runtime.executor import Progress, part_of
from adapters.traces.batch import PURGE
from planner.offline.runs.moves import MOVES_AT_ONCE, Moves
from planner.offline.runs.walks import walk_histories
from planner.offline.tallies import Floats
from planner.offline.tuning.best_by_tier import best_by_tier
from planner.offline.tuning.best_lce import Chains, best_lce
from planner.offline.tuning.best_lru import NO_CACHE, LruSetting, best_lru
from planner.tiers import ByTier, at_nodes

TUNING_ROWS = 60_000
_HOPS_PER_STRETCH = 20
_FEWEST_STRETCHES = 4
#: On a tree, the fixed times that are tried run from a part of a hop to so many dearest transfers.
_SHORTEST_HOP_DIVISOR = 64
_LONGEST_WIDTHS = 16


class Thinning(NamedTuple):
    """Of every `stride` stretches of time the first is kept, and in those the sampled contents."""

    stretch_ticks: int
    stride: int
    sample: Sample | None

    @staticmethod
    def of(trace: ShardedTrace, setup: Setup, seed: int) -> "Thinning":
        stretch_ticks = _HOPS_PER_STRETCH * setup.line.hop_cost * max(setup.line.lengths)
        stretches = (trace.last_tick - trace.first_tick) // stretch_ticks
        stride = max(1, min(trace.length // TUNING_ROWS, stretches // _FEWEST_STRETCHES))
        sample = None
        if trace.length // stride >= 2 * TUNING_ROWS:
            by_size = bool(setup.prices)
            sample = choose_sample(trace, stride * TUNING_ROWS, seed, by_size, takes_heavy=False)
        return Thinning(stretch_ticks, stride, sample)

    def thinned(self, rows: Rows, first_tick: int) -> Rows:
        """The rows of the stretches that are kept, which are moved up to close the gaps."""
        stretches, offsets = np.divmod(rows.ticks - first_tick, self.stretch_ticks)
        ticks = first_tick + stretches // self.stride * self.stretch_ticks + offsets
        return rows._replace(ticks=ticks).at(np.flatnonzero(stretches % self.stride == 0))


class Tuned(NamedTuple):
    #: In ticks, by the name of the row.
    times: dict[str, ByTier]
    lru: LruSetting | None


def tune(
    trace: ShardedTrace, setup: Setup, seed: int, names: Collection[str], show: Progress
) -> Tuned:
    """For the rows with these names. On a tree, each tier gets a setting of its own."""
    thinning = Thinning.of(trace, setup, seed)
    contents = trace.contents(Selection(thinning.sample))
    chunks = trace.in_time_order(contents, part_of(show, 0, 0.5))
    parts = [thinning.thinned(chunk, trace.first_tick) for chunk in chunks]
    rows = Rows._make(map(np.concatenate, zip(*parts, strict=True)))
    if not (rows.nodes != PURGE).any():
        return Tuned({}, None)
    kept, indexes = np.unique(rows.contents, return_inverse=True)
    last_tick = trace.last_tick if thinning.stride == 1 else int(rows.ticks[-1])
    search = _Search(setup, contents.at(kept), rows._replace(contents=indexes), last_tick)
    times = {name: search.best_time(TUNED[name]) for name in sorted(names) if name != LRU_TUNED}
    return Tuned(
        times, search.best_lru(trace.sizes.catalogue_bytes) if LRU_TUNED in names else None
    )


class _Search:
    def __init__(self, setup: Setup, contents: Contents, rows: Rows, last_tick: int) -> None:
        self._setup, self._line, self._tariff = setup, setup.line, Tariff.of(setup)
        self._contents, self._rows, self._last_tick = contents, rows, last_tick
        self._every_tier = range(1, setup.line.depth + 1)

    def best_time(self, policy: str) -> ByTier:
        line, tariff, rows = self._line, self._tariff, self._rows
        histories, payers = versions_of(self._contents, *rows[:3], self._last_tick)
        if not line.branches:
            chains = Chains(line, histories, payers.weights(tariff.by_size), tariff.hop_ticks)
            return best_lce(chains, line.hop_cost)

        def price(time: ByTier) -> float:
            amounts, moves = np.zeros(2), Moves(MOVES_AT_ONCE, by_node=False)
            enter = partial(self._enter, amounts, payers)
            walk_histories(Rule(policy, time).policy(self._setup), histories, moves, enter)
            return float(amounts.sum())

        # Under ttl only the nodes that are asked keep anything.
        asked = {line.tiers[node] for node in np.unique(rows.nodes[rows.nodes != PURGE])}
        tiers = sorted(asked) if policy == "ttl" else self._every_tier
        longest = min(_LONGEST_WIDTHS * line.width, self._last_tick - int(rows.ticks[0]))
        return best_by_tier(price, tiers, line.hop_cost // _SHORTEST_HOP_DIVISOR, longest)

    def best_lru(self, catalogue_bytes: int) -> LruSetting:
        def price(setting: LruSetting) -> tuple[float, float]:
            amounts = np.zeros(2)
            capacities, enter = (
                at_nodes(setting.capacity, self._line),
                partial(self._enter, amounts),
            )
            play_lru(
                capacities, setting.everywhere, self._line, self._contents, [self._rows], enter
            )
            return amounts[0], amounts[1]

        sizes = self._contents.sizes[self._contents.sizes > 0]
        smallest = int(np.quantile(sizes, 0.1)) if len(sizes) else 1
        if not self._line.branches:
            return best_lru(price, smallest, catalogue_bytes)
        capacity = best_by_tier(
            lambda each: sum(price(LruSetting(each, True))),
            self._every_tier,
            smallest,
            catalogue_bytes,
        )
        return LruSetting(capacity, True) if capacity else NO_CACHE

    def _enter(self, amounts: Floats, payers: Payers | AllContents, moves: Moves) -> None:
        """Add the moves' storage and transfer to `amounts`, in one unit."""
        entries, tariff = Entries(moves, payers, self._setup, self._last_tick), self._tariff
        total = entries.payers.contents.total
        amounts[0] += total(entries.storage, tariff.by_size)
        amounts[1] += total(entries.lengths, tariff.by_size) * tariff.hop_ticks
