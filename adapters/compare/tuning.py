"""Searches for the settings of `lce` and of LRU, on a sample of a trace that is large.

A search prices its requests some dozens of times. Near the best setting the bill is flat, so a
sample finds one that is about as good, and that one is then priced on the whole trace.

Where a hop is worth little time, the best cache is small, and a few contents that each stand for
many would not behave in it as the many do. So the sample is thinned by time first, to stretches
that are long beside a hop's worth, and only then by content.
"""

from typing import NamedTuple

import numpy as np

from adapters.compare.sampling import choose_sample
from adapters.config.setup import Setup
from adapters.replay.entries import Entries, Tariff
from adapters.replay.lives import Crowd, lives_of
from adapters.replay.selection import Sample, Selection
from adapters.replay.sharded import Rows, ShardedTrace
from adapters.replay.time_order import play_lru
from adapters.runtime.executor import Progress, part_of
from adapters.traces.batch import PURGE
from planner.offline.runs.moves import Moves
from planner.offline.tuning.best_lce import Chains, best_lce
from planner.offline.tuning.best_lru import LruSetting, best_lru

TUNING_ROWS = 60_000
_HOPS_PER_STRETCH = 20
_FEWEST_STRETCHES = 4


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
    lce_ticks: int
    lru: LruSetting | None


def tune(
    trace: ShardedTrace, setup: Setup, seed: int, tunes_lce: bool, tunes_lru: bool, show: Progress
) -> Tuned:
    line, tariff, thinning = setup.line, Tariff.of(setup), Thinning.of(trace, setup, seed)
    contents = trace.contents(Selection(thinning.sample))
    chunks = trace.in_time_order(contents, part_of(show, 0, 0.5))
    parts = [thinning.thinned(chunk, trace.first_tick) for chunk in chunks]
    rows = Rows._make(map(np.concatenate, zip(*parts, strict=True)))
    if not (rows.nodes != PURGE).any():
        return Tuned(line.hop_cost, None)
    kept, indexes = np.unique(rows.contents, return_inverse=True)
    contents, rows = contents.at(kept), rows._replace(contents=indexes)
    last_tick = trace.last_tick if thinning.stride == 1 else int(rows.ticks[-1])

    lce_ticks = line.hop_cost
    if tunes_lce:
        histories, owners = lives_of(contents, *rows[:3], last_tick)
        chains = Chains(line, histories, owners.weights(tariff.by_size), tariff.hop_ticks)
        lce_ticks = best_lce(chains, line.hop_cost)

    def price_lru(setting: LruSetting) -> tuple[float, float]:
        amounts = np.zeros(2)

        def enter(crowd: Crowd, moves: Moves) -> None:
            entries = Entries(moves, crowd, setup, last_tick)
            total = entries.owners.contents.total
            amounts[0] += total(entries.storage, tariff.by_size)
            amounts[1] += total(entries.lengths, tariff.by_size) * tariff.hop_ticks

        play_lru(setting, line.nodes, contents, [rows], enter)
        return amounts[0], amounts[1]

    if not tunes_lru:
        return Tuned(lce_ticks, None)
    sizes = contents.sizes[contents.sizes > 0]
    smallest = int(np.quantile(sizes, 0.1)) if len(sizes) else 1
    return Tuned(lce_ticks, best_lru(price_lru, smallest, trace.sizes.catalogue_bytes))
