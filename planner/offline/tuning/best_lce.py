"""A search for the fixed time with which `lce` would have cost least.

A hit at one node lets the copies upstream run out, so which copies exist depends on the time, and
no single pass prices all times. But `lce` is a chain of plain caches, each of which sees its own
requests and the misses of the next, and numpy prices a chain far faster than the engine does.
"""

from itertools import pairwise

import numpy as np

from planner.line import Line
from planner.offline.histories import Histories
from planner.offline.tallies import Floats, ints

#: The search prices about this many requests in all, at no fewer than `_MIN_TRIES` times.
_BUDGET_REQUESTS = 5_000_000
_REQUESTS_PER_DEPTH = 200
_MIN_TRIES = 10
_MAX_TRIES = 500
#: A range of times is given up only if it looks this much worse than the best, as looks can err.
_MARGIN = 1.2


def best_lce(chains: "Chains", default: int) -> int:
    """The best time found, in ticks, which is no worse than `default`.

    By and large, storage rises with the time and transfer falls. So between two times the bill is
    at least the shorter one's storage plus the longer one's transfer. The search doubles the time,
    then keeps halving the most promising range until none can win, or its budget is spent.
    """
    prices = {time: chains.price(time) for time in (0, default)}

    def best() -> int:
        return min(prices, key=lambda time: (sum(prices[time]), time))

    longest = 0
    while longest < chains.duration and prices[longest][0] < _MARGIN * sum(prices[best()]):
        longest = max(1, 2 * longest)
        prices[longest] = chains.price(longest)
    for _ in range(min(_MAX_TRIES, max(_MIN_TRIES, _BUDGET_REQUESTS // chains.work))):
        ranges = [
            (prices[short][0] + prices[long][1], (short + long) // 2)
            for short, long in pairwise(sorted(prices))
            if long - short > 1
        ]
        if not ranges or min(ranges)[0] >= _MARGIN * sum(prices[best()]):
            break
        middle = min(ranges)[1]
        prices[middle] = chains.price(middle)
    return best()


class Chains:
    """For each history, its asking nodes from the far end up: the *stages* of its chain.

    A node between two stages never answers, but pays for storage after each miss that passes it.
    A history counts with its weight, and a unit of length costs `hop_ticks` of storage.
    """

    def __init__(self, line: Line, histories: Histories, weights: Floats, hop_ticks: float):
        ticks, width = ints(histories.ticks), line.nodes + 1
        owners = np.repeat(np.arange(len(weights)), np.diff(ints(histories.stops), prepend=0))
        places = owners * width + line.nodes - ints(histories.nodes)
        keys, stages = np.unique(places, return_inverse=True)
        # A second request for a stage in one tick changes nothing.
        is_new = np.append(True, (np.diff(stages) != 0) | (np.diff(ticks) != 0))
        ticks, owners, stages = ticks[is_new], owners[is_new], stages[is_new]

        # For each stage, what a miss there costs and whether it goes on to another:
        stage_owners, nodes = keys // width, line.nodes - keys % width
        self._goes_on = np.append(np.diff(stage_owners) == 0, False)
        upstream = np.where(self._goes_on, np.roll(nodes, -1), 0)
        positions = ints(line.positions)
        self._weights = weights[stage_owners]
        self._passed = (nodes - upstream) * self._weights
        self._transfers = (positions[nodes] - positions[upstream]) * hop_ticks * self._weights

        # For each request, history by history and in tick order:
        self._ticks_left = ints(histories.last_ticks)[owners] - ticks
        self._first_stages = np.searchsorted(stage_owners, owners)
        depths = stages - self._first_stages
        by_depth = np.argsort(depths, kind="stable")
        self._own_requests = np.split(by_depth, np.cumsum(np.bincount(depths))[:-1])
        #: The time that one price takes, in requests.
        self.work = len(ticks) + _REQUESTS_PER_DEPTH * len(self._own_requests)
        self.duration = int(self._ticks_left.max())

    def price(self, time: int) -> tuple[float, float]:
        """The storage and transfer of `lce` with a fixed time of so many ticks."""
        storage = transfer = 0.0
        misses = np.empty(0, dtype=np.intp)
        for depth, own in enumerate(self._own_requests):
            seen = np.sort(np.concatenate((misses, own)), kind="stable")
            stages = self._first_stages[seen] + depth
            left = self._ticks_left[seen]
            is_miss = np.ones(len(seen), dtype=bool)
            is_miss[1:] = (stages[1:] != stages[:-1]) | (left[:-1] - left[1:] > time)
            # A hit adds to storage only by how much it puts the eviction off.
            unpaid = np.maximum(left - time, 0)
            put_off = (unpaid[:-1] - unpaid[1:]) * ~is_miss[1:]
            storage += (put_off * self._weights[stages[1:]]).sum()
            stages = stages[is_miss]
            storage += (self._passed[stages] * (left - unpaid)[is_miss]).sum()
            transfer += self._transfers[stages].sum()
            misses = seen[is_miss][self._goes_on[stages]]
        return storage, transfer
