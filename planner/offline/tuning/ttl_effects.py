"""What each request does to the bill of `ttl`, for all fixed times at once.

Under `ttl`, a node has a copy exactly if its own latest request is at most the fixed time old. So
each stretch of a request's path is saved from some time on, and each pause between a node's
requests is paid for up to that time.
"""

from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i64

from planner.bits import highest, lowest, span
from planner.line import Line
from planner.offline.histories import Histories

_NEVER: Final = -1


@final
class TtlEffects:
    def __init__(self, line: Line, histories: Histories) -> None:
        #: From a fixed time of `saving_times[i]` on, `saved_lengths[i]` less is crossed.
        self.saving_times = vec[i64]()
        self.saved_lengths = vec[i64]()
        self.pauses = vec[i64]()
        #: For each history, how many savings and pauses there are up to its end.
        self.saving_stops = vec[i64]()
        self.pause_stops = vec[i64]()
        self._positions = vec[i64](line.positions)
        #: When each node last asked for the history in hand.
        self._last_asked = vec[i64]([0] * (line.nodes + 1))
        #: The set of nodes that have.
        self._askers = 0
        index: i64 = 0
        for history in range(len(histories.stops)):
            stop = histories.stops[history]
            while index < stop:
                index = self._take_tick(histories, index, stop)
            while self._askers:
                node = highest(self._askers)
                self._pause(node, histories.last_ticks[history])
                self._askers ^= 1 << node
            self.saving_stops = append(self.saving_stops, len(self.saving_times))
            self.pause_stops = append(self.pause_stops, len(self.pauses))

    def _take_tick(self, histories: Histories, index: i64, stop: i64) -> i64:
        """Takes the requests of one tick, and returns the index after them."""
        tick, asking = histories.ticks[index], 0
        while index < stop and histories.ticks[index] == tick:
            asking |= 1 << int(histories.nodes[index])
            index += 1
        # The links up to this node are paid for by another of the tick's requests.
        shared = 0
        while asking:
            node = lowest(asking)
            self._request(tick, node, shared)
            asking ^= 1 << node
            shared = node
        return index

    def _request(self, tick: i64, node: int, shared: int) -> None:
        latest: i64 = _NEVER
        holders = self._askers & span(shared + 1, node)
        while holders:
            holder = highest(holders)
            holders ^= 1 << holder
            if self._last_asked[holder] > latest:
                # A fresher copy saves the links up to it with a shorter time.
                saved = self._positions[holder] - self._positions[shared]
                if latest != _NEVER:
                    self.saved_lengths[-1] -= saved
                latest = self._last_asked[holder]
                self.saving_times = append(self.saving_times, tick - latest)
                self.saved_lengths = append(self.saved_lengths, saved)
        if self._askers >> node & 1:
            self._pause(node, tick)
        self._askers |= 1 << node
        self._last_asked[node] = tick

    def _pause(self, node: int, end: i64) -> None:
        self.pauses = append(self.pauses, end - self._last_asked[node])
