"""The fixed time with which `ttl` would have cost least, from one pass over the requests."""

from typing import NamedTuple

import numpy as np
from librt.vecs import vec
from mypy_extensions import i64

from planner.line import Line
from planner.offline.histories import Histories
from planner.offline.tallies import Floats, Tally, ints
from planner.offline.tuning.ttl_effects import TtlEffects


class TtlTables(NamedTuple):
    """Two tables by time, which give the bill for every fixed time at once. They add up."""

    #: The length that is saved from each time on, and the pauses that last just so long.
    savings: Tally
    pauses: Tally

    @staticmethod
    def of(line: Line, histories: Histories, weights: Floats) -> "TtlTables":
        """Each history counts with its weight."""
        effects = TtlEffects(line, histories)

        def weighted(stops: vec[i64]) -> Floats:
            return np.repeat(weights, np.diff(ints(stops), prepend=0))

        saved = ints(effects.saved_lengths) * weighted(effects.saving_stops)
        return TtlTables(
            Tally.of(ints(effects.saving_times), saved),
            Tally.of(ints(effects.pauses), weighted(effects.pause_stops)),
        )

    def plus(self, other: "TtlTables") -> "TtlTables":
        return TtlTables(
            Tally.join([self.savings, other.savings]), Tally.join([self.pauses, other.pauses])
        )

    def best_time(self, hop_ticks: float) -> int:
        """In ticks, if a unit of length costs `hop_ticks` of storage; of equals, the shortest."""
        # Between two savings the bill only grows. It is counted from that of no caching.
        times = np.append(0, self.savings.keys)
        saved = np.append(0, np.cumsum(self.savings.sums))
        lengths, counts = self.pauses
        ended = np.searchsorted(lengths, times)
        paid_in_full = np.append(0, np.cumsum(lengths * counts))[ended]
        cut_short = np.append(np.cumsum(counts[::-1])[::-1], 0)[ended]
        return int(times[np.argmin(paid_in_full + cut_short * times - hop_ticks * saved)])
