"""Searches for the settings of `lce` and of LRU, on a sample of a trace that is large.

A search prices its requests some dozens of times. Near the best setting the bill is flat, so a
sample finds one that is about as good, and that one is then priced on the whole trace.
"""

from typing import NamedTuple

import numpy as np

from adapters.config.setup import Setup
from adapters.replay.entries import Entries, Tariff
from adapters.replay.lives import lives_of
from adapters.replay.pricing import play_lru
from adapters.replay.selection import Sample, Selection
from adapters.replay.sharded import Rows, ShardedTrace
from adapters.runtime.executor import Progress, part_of
from planner.offline.best_lce import Chains, best_lce
from planner.offline.best_lru import LruSetting, best_lru
from planner.offline.moves import Moves

TUNING_ROWS = 60_000


class Tuned(NamedTuple):
    lce_ticks: int
    lru: LruSetting | None


def tune(
    trace: ShardedTrace,
    setup: Setup,
    sample: Sample | None,
    tunes_lce: bool,
    tunes_lru: bool,
    show: Progress,
) -> Tuned:
    contents, line, tariff = trace.contents(Selection(sample)), setup.line, Tariff.of(setup)
    chunks = trace.in_time_order(contents, part_of(show, 0, 0.5))
    rows = Rows._make(map(np.concatenate, zip(*chunks, strict=True)))
    if not len(rows.ticks):
        return Tuned(line.hop_cost, None)

    lce_ticks = line.hop_cost
    if tunes_lce:
        histories, owners = lives_of(contents, *rows[:3], trace.last_tick)
        chains = Chains(line, histories, owners.weights(tariff.by_size), tariff.hop_ticks)
        lce_ticks = best_lce(chains, line.hop_cost)

    def price_lru(setting: LruSetting) -> tuple[float, float]:
        amounts = np.zeros(2)

        def take(moves: Moves) -> None:
            entries = Entries(moves, contents, setup, trace.last_tick)
            total = entries.owners.contents.total
            amounts[0] += total(entries.storage, tariff.by_size)
            amounts[1] += total(entries.lengths, tariff.by_size) * tariff.hop_ticks

        play_lru(setting, line.nodes, contents, [rows], take)
        return amounts[0], amounts[1]

    if not tunes_lru:
        return Tuned(lce_ticks, None)
    sizes = contents.sizes[contents.sizes > 0]
    smallest = int(np.quantile(sizes, 0.1)) if len(sizes) else 1
    return Tuned(lce_ticks, best_lru(price_lru, smallest, trace.sizes.catalogue_bytes))
