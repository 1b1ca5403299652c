"""What each request does to the bill of `ttl`, for all fixed times at once.

Under `ttl`, a node has a copy exactly if its own latest request is at most the fixed time old. So
each stretch of a request's path is saved from some time on, and each pause between a node's
requests is paid for up to that time.
"""

from typing import Final

from planner.line import Line
from planner.offline.histories import Histories

_NEVER: Final = -1


class TtlEffects:
    def __init__(self, line: Line, histories: Histories) -> None:
        #: From a fixed time of `saving_times[i]` on, `saved_lengths[i]` less is crossed.
        self.saving_times: list[int] = []
        self.saved_lengths: list[int] = []
        self.pauses: list[int] = []
        #: For each history, how many savings and pauses there are up to its end.
        self.saving_stops: list[int] = []
        self.pause_stops: list[int] = []
        self._positions = line.positions
        #: The nodes that have asked for the history in hand, in order, and when each last did.
        self._askers: list[int] = []
        self._last_asked: list[int] = []
        index = 0
        for history in range(len(histories.stops)):
            stop = histories.stops[history]
            while index < stop:
                index = self._take_tick(histories, index, stop)
            for tick in self._last_asked:
                self.pauses.append(histories.last_ticks[history] - tick)
            self._askers.clear()
            self._last_asked.clear()
            self.saving_stops.append(len(self.saving_times))
            self.pause_stops.append(len(self.pauses))

    def _take_tick(self, histories: Histories, first: int, stop: int) -> int:
        """Takes the requests of one tick, and returns the index after them."""
        tick, end = histories.ticks[first], first + 1
        while end < stop and histories.ticks[end] == tick:
            end += 1
        if end == first + 1:
            self._request(tick, histories.nodes[first], 0)
            return end
        # The links up to this node are paid for by another of the tick's requests.
        shared = 0
        for node in sorted(histories.nodes[first:end]):
            if node != shared:
                self._request(tick, node, shared)
                shared = node
        return end

    def _request(self, tick: int, node: int, shared: int) -> None:
        askers, last_asked = self._askers, self._last_asked
        column = len(askers) - 1
        while column >= 0 and askers[column] > node:
            column -= 1
        latest: int = _NEVER
        holder = column
        while holder >= 0 and askers[holder] > shared:
            if last_asked[holder] > latest:
                # A fresher copy saves the links up to it with a shorter time.
                saved = self._positions[askers[holder]] - self._positions[shared]
                if latest != _NEVER:
                    self.saved_lengths[-1] -= saved
                latest = last_asked[holder]
                self.saving_times.append(tick - latest)
                self.saved_lengths.append(saved)
            holder -= 1
        if column >= 0 and askers[column] == node:
            self.pauses.append(tick - last_asked[column])
            last_asked[column] = tick
        else:
            askers.insert(column + 1, node)
            last_asked.insert(column + 1, tick)
