"""Chooses a weighted sample of the contents, and says how far a bill scaled up from it may be off.

Each content is drawn by itself, with a known chance, and its bill is divided by that chance (the
Horvitz-Thompson estimate). The variance is then a sum over the contents drawn.
"""

from math import inf
from typing import Final

import numpy as np

from adapters.config.setup import Setup
from adapters.replay.pricing import LRU, Rule
from adapters.replay.selection import Contents, Sample, scrambled
from adapters.replay.sharded import ShardedTrace
from planner.offline.tallies import Floats

#: A size's padding, in mean sizes, for bills in money and for bills in the model's unit.
_PADDING_FOR_MONEY: Final = 0.2
_PADDING_FOR_COST: Final = 2.0
#: A content with this share of the bytes requested is always drawn.
_HEAVY_SHARE: Final = 0.02
#: Scores are counted in bins of one part in this many of a doubling.
_BINS_PER_DOUBLING: Final = 16
_BINS: Final = 128 * _BINS_PER_DOUBLING
_GROUPS: Final = 1024
#: Unlike any seed that a user would give, so that groups do not follow the draw.
_GROUPS_SEED: Final = 1 << 63
#: In standard deviations, the half-width of a 95% interval. Bills are skewed, so 1.96 is too few.
_HALF_WIDTH: Final = 2.2
#: Contents share a policy's learning and an LRU's room, so a sample changes what these do.
_LEARNING_BIAS: Final = 0.015
_LEARNING_BIAS_ON_DISKS: Final = 0.03
_LRU_BIAS: Final = 0.02
#: A time that is tuned on the sample suits it a little better than it does the whole.
_TUNING_BIAS: Final = 0.005


def choose_sample(
    trace: ShardedTrace, rows: float, seed: int, by_size: bool, takes_heavy: bool = True
) -> Sample:
    """A sample that is expected to have about so many rows, or more if heavy contents do."""
    sizes = trace.sizes
    mean_size = max(1.0, sizes.catalogue_bytes / sizes.contents)
    padding = mean_size * (_PADDING_FOR_MONEY if by_size else _PADDING_FOR_COST)
    # Where there are no sizes, each content counts as one byte.
    requested = max(sizes.requested_bytes, trace.length)
    sample = Sample(seed, padding, heavy_bytes=_HEAVY_SHARE * requested if takes_heavy else inf)

    requests, scored_requests = np.zeros((2, _BINS))
    heavy_rows, least_score = 0, padding / trace.length
    for shard in trace.shards:
        table = shard.catalogue.table()
        is_heavy = sample.is_heavy(table)
        heavy_rows += int(table["requests"][is_heavy].sum())
        table = table[(table["requests"] > 0) & ~is_heavy]
        scores = sample.scores(table)
        bins = (np.log2(scores / least_score) * _BINS_PER_DOUBLING).astype(int)
        requests += np.bincount(bins, table["requests"], _BINS)
        scored_requests += np.bincount(bins, table["requests"] * scores, _BINS)
    rows = max(rows / 2, rows - heavy_rows)
    # Were a bin's lower edge the certain score, all from it on would be drawn, and of those below
    # it each in proportion to its score.
    edges = least_score * 2 ** (np.arange(_BINS) / _BINS_PER_DOUBLING)
    drawn = np.cumsum(requests[::-1])[::-1] + (np.cumsum(scored_requests) - scored_requests) / edges
    return sample._replace(certain_score=float(edges[min(_BINS - 1, (drawn > rows).sum())]))


class Spread:
    """The sampling error of a bill, in a fixed space however large the sample.

    The contents' errors are added into groups, each with a random sign. The groups' squares then
    sum to the variance, near enough. The same holds for the difference of two bills, in which most
    of the error cancels, since both come from the same contents.
    """

    def __init__(self, groups: Floats | None = None) -> None:
        self._groups = np.zeros(_GROUPS) if groups is None else groups

    def enter(self, contents: Contents, bills: Floats) -> None:
        if contents.chances is not None:
            bits = scrambled(contents.numbers, _GROUPS_SEED)
            signs = (bits >> np.uint64(63)) * 2.0 - 1
            errors = signs * bills * np.sqrt(1 - contents.chances) / contents.chances
            self._groups += np.bincount((bits % np.uint64(_GROUPS)).astype(int), errors, _GROUPS)

    def plus(self, other: "Spread", times: float = 1) -> "Spread":
        return Spread(self._groups + times * other._groups)

    @property
    def margin(self) -> float:
        """Half the width of the 95% interval."""
        return _HALF_WIDTH * float(np.sqrt((self._groups**2).sum()))


def sampling_bias(rule: Rule, is_tuned: bool, setup: Setup) -> float:
    """The share of a bill by which its interval is widened. docs/compare.md says why."""
    if rule.name == LRU:
        return _LRU_BIAS
    if is_tuned and rule.ttl_ticks:
        return _TUNING_BIAS
    if not rule.learns(setup):
        return 0.0
    return _LEARNING_BIAS_ON_DISKS if setup.line.disks else _LEARNING_BIAS
