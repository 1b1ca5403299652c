"""Events that have been taken from the broker, and wait for their turn to be planned.

They wait for a sweep to end, or for a doubtful time to be borne out. The journal holds those that
are left at the end of a step, so a message can be acknowledged before all of it is planned.
"""

from collections import deque
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, Final

from adapters.protocol.events import NO_TIME, ClockEvent, Event, Request, WidePurge
from adapters.protocol.scopes import Scope

#: With so much waiting, the first event has been heard out.
MAX_EVENTS: Final = 5_000
MAX_BYTES: Final = 4 * 1024 * 1024


class _Arrival:
    """The events of one message."""

    def __init__(self, events: list[Event], size_bytes: int, seconds: float) -> None:
        self.events = events
        self.size_bytes = size_bytes
        self.seconds = seconds


class Waiting:
    def __init__(self) -> None:
        self.count = 0
        #: How many events have ever been taken, which is the number of the first that waits.
        self.taken = 0
        #: The message that the first event is in, its place there, and the later messages.
        self._current = _Arrival([], 0, 0.0)
        self._place = 0
        self._later: deque[_Arrival] = deque()
        self._bytes = 0
        self._saved_until = 0

    @property
    def first_arrived_seconds(self) -> float:
        return self._current.seconds

    def first(self) -> Event:
        return self._current.events[self._place]

    def events(self) -> Iterator[Event]:
        later = chain.from_iterable(arrival.events for arrival in self._later)
        return chain(self._current.events[self._place :], later)

    def next_contents(self, at_most: int) -> list[str]:
        events = self._current.events[self._place : self._place + at_most]
        return [event.content for event in events if isinstance(event, Request)]

    def is_crowded(self, times: int) -> bool:
        return self.count >= times * MAX_EVENTS or self._bytes >= times * MAX_BYTES

    def extend(self, events: list[Event], size_bytes: int, now_seconds: float) -> None:
        if events:
            self._later.append(_Arrival(events, size_bytes, now_seconds))
            if not self.count:
                self._current, self._place = self._later.popleft(), 0
            self.count += len(events)
            self._bytes += size_bytes

    def drop_first(self) -> None:
        self.count -= 1
        self.taken += 1
        self._place += 1
        if self._place == len(self._current.events):
            self._bytes -= self._current.size_bytes
            if self.count:
                self._current, self._place = self._later.popleft(), 0

    def renumber(self, numbers: list[int]) -> None:
        for event in self.events():
            event.renumber(numbers)
        self._saved_until = self.taken

    def dump(self, only_new: bool) -> list[Any]:
        """The events as JSON values; with `only_new`, those that no such call has given yet."""
        first = max(0, self._saved_until - self.taken) if only_new else 0
        if only_new:
            self._saved_until = self.taken + self.count
        return [_dump(event) for event in islice(self.events(), first, None)]


def load_events(saved: list[Any]) -> Iterator[Event]:
    for row in saved:
        if row[0] == "request":
            request = Request(row[1], row[2], row[3], row[4], row[5])
            request.tags = row[6] if len(row) > 6 else None
            yield request
        elif row[0] == "wide":
            yield WidePurge(Scope(row[1], row[2]), row[3], row[4])
        else:
            yield ClockEvent(row[1])


def _dump(event: Event) -> list[Any]:
    if isinstance(event, WidePurge):
        return ["wide", *event.scope, event.time_us, event.id]
    if isinstance(event, Request):
        row = ["request", event.content, event.node, event.time_us, event.id, event.size]
        return row if event.tags is None else [*row, event.tags]
    # Whoever sent a query or a room repeats it, so it only has to keep its place in the count.
    return ["clock", event.time_us if isinstance(event, ClockEvent) else NO_TIME]
