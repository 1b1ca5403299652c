"""Events that have been taken from the broker, and wait for their turn to be planned.

They wait for a sweep to end, or for a doubtful time to be borne out. The journal holds those that
are left at the end of a step, so a message can be acknowledged before all of it is planned.
"""

from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any, Final

from adapters.protocol.events import NO_TIME, ClockEvent, Event, Request

#: With so much waiting, the first event has been heard out.
MAX_EVENTS: Final = 5_000
MAX_BYTES: Final = 4 * 1024 * 1024


class _Arrival:
    """The events of one message."""

    def __init__(self, left: int, size_bytes: int, seconds: float) -> None:
        self.left = left
        self.size_bytes = size_bytes
        self.seconds = seconds


class Waiting:
    def __init__(self) -> None:
        self.events: deque[Event] = deque()
        #: How many events have ever been taken, which is the number of the first that waits.
        self.taken = 0
        self._arrivals: deque[_Arrival] = deque()
        self._bytes = 0
        self._saved_until = 0

    @property
    def first_arrived_seconds(self) -> float:
        return self._arrivals[0].seconds

    def is_crowded(self, times: int) -> bool:
        return len(self.events) >= times * MAX_EVENTS or self._bytes >= times * MAX_BYTES

    def extend(self, events: list[Event], size_bytes: int, now_seconds: float) -> None:
        if events:
            self.events.extend(events)
            self._arrivals.append(_Arrival(len(events), size_bytes, now_seconds))
            self._bytes += size_bytes

    def drop_first(self) -> None:
        self.events.popleft()
        self.taken += 1
        arrival = self._arrivals[0]
        arrival.left -= 1
        if not arrival.left:
            self._bytes -= self._arrivals.popleft().size_bytes

    def dump(self, only_new: bool) -> list[Any]:
        """The events as JSON values; with `only_new`, those that no such call has given yet."""
        first = max(0, self._saved_until - self.taken) if only_new else 0
        if only_new:
            self._saved_until = self.taken + len(self.events)
        return [_dump(event) for event in islice(self.events, first, None)]


def load_events(saved: list[Any]) -> Iterator[Event]:
    for row in saved:
        if row[0] == "request":
            yield Request(row[1], row[2], row[3], row[4], row[5])
        else:
            yield ClockEvent(row[1])


def _dump(event: Event) -> list[Any]:
    if isinstance(event, Request):
        return ["request", event.content, event.node, event.time_us, event.id, event.size]
    # A query's asker repeats it, so it only has to keep its place in the count.
    return ["clock", event.time_us if isinstance(event, ClockEvent) else NO_TIME]
