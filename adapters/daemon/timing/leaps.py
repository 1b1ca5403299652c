"""Whether to believe an event that leaps ahead of the event clock.

A producer with a wrong date must not take the time away from the others, while one that replays a
log must be followed across every gap. What tells them apart is what comes next. So a leap waits,
with all behind it. If a later event carries on from the old time, the leap was wrong; if none does
for a while, it is taken. The machine's clock is a witness too: a leap past it needs more support.
"""

from collections import deque
from itertools import islice
from typing import Final

from adapters.daemon.intake.waiting import Waiting
from adapters.protocol.events import ClockEvent, Event, Request

#: The verdicts on an event's time.
TRUSTED: Final = 0
EARLY: Final = 1
UNDECIDED: Final = 2

#: How long a leap waits to be contradicted, and how long if it overtakes the machine's clock.
PATIENCE_SECONDS: Final = 2.0
FUTURE_PATIENCE_SECONDS: Final = 5.0
#: Producers that batch get twice their longest recent silence, up to less than `simulate` waits.
_MOST_PATIENCE_SECONDS: Final = 45.0
_RECENT_SECONDS: Final = 600.0
#: So many times the usual number of events may wait behind a newcomer's leap into the future.
_FUTURE_CROWD: Final = 10
#: `publish` and `simulate` begin all their ids with the same so many characters.
_PRODUCER_CHARACTERS: Final = 8
_EVENTS_LOOKED_AT: Final = 64


class Leaps:
    def __init__(self, margin_us: int) -> None:
        """Times that differ by no more than `margin_us` agree."""
        #: Cleared when there is no time left to wait.
        self.is_patient = True
        self.wall_us = 0
        self._margin_us = margin_us
        self._seconds = 0.0
        #: When the event clock last moved, and for which producer.
        self._moved_seconds = -1.0
        self._producer = ""
        #: The longest recent time between two moves, and when it ended.
        self._silence_seconds = 0.0
        self._silence_ended_seconds = 0.0
        #: The last wrong time, with the event clock's and the machine's at that moment.
        self._wrong: tuple[int, int, int] | None = None
        #: The numbers and times of waiting events that are dated well before an earlier one.
        self._descents: deque[tuple[int, int]] = deque()
        self._latest_waiting_us = 0

    @property
    def idle_seconds(self) -> float:
        return self._seconds - self._moved_seconds

    def set_time(self, wall_us: int, steady_seconds: float) -> None:
        self.wall_us = wall_us
        self._seconds = steady_seconds
        if self._moved_seconds < 0:
            self._moved_seconds = steady_seconds

    def note_move(self, event: Event) -> None:
        is_stale = self._seconds - self._silence_ended_seconds > _RECENT_SECONDS
        if is_stale or self.idle_seconds >= self._silence_seconds:
            self._silence_seconds = self.idle_seconds
            self._silence_ended_seconds = self._seconds
        self._moved_seconds = self._seconds
        if isinstance(event, Request):
            self._producer = _producer_of(event)

    def note_wrong(self, wrong_us: int, clock_us: int) -> None:
        self._wrong = (wrong_us, clock_us, self.wall_us)

    def hear(self, events: list[Event], waiting: Waiting, clock_us: int) -> None:
        """Note events that are about to join `waiting`."""
        number = waiting.taken + waiting.count
        if not waiting.count:
            self._latest_waiting_us = 0
        while self._descents and self._descents[0][0] < waiting.taken:
            self._descents.popleft()
        for event in events:
            if event.time_us > self._latest_waiting_us:
                self._latest_waiting_us = event.time_us
            elif clock_us < event.time_us < self._latest_waiting_us - self._margin_us:
                self._descents.append((number, event.time_us))
            number += 1

    def judge(self, waiting: Waiting, clock_us: int, heard_all: bool, is_vouched: bool) -> int:
        """The verdict on the first waiting event. `is_vouched` says that a clock event led it."""
        first = waiting.first()
        if self._is_known_wrong(first.time_us, clock_us):
            return EARLY
        if self._is_contradicted(first.time_us, clock_us, waiting.taken):
            self.note_wrong(first.time_us, clock_us)
            return EARLY
        waited = self._seconds - waiting.first_arrived_seconds if heard_all else 0.0
        if not clock_us <= self.wall_us + self._margin_us < first.time_us:
            is_over = not self.is_patient or waited >= PATIENCE_SECONDS or waiting.is_crowded(1)
            return TRUSTED if is_over else UNDECIDED

        requests = [
            event
            for event in islice(waiting.events(), _EVENTS_LOOKED_AT)
            if isinstance(event, Request) and event.time_us >= first.time_us
        ]
        goes_on = bool(requests) and "" != self._producer == _producer_of(requests[0])
        if waiting.is_crowded(1 if goes_on else _FUTURE_CROWD):
            was_live = clock_us >= self.wall_us - int(_RECENT_SECONDS) * 1_000_000
            if was_live and not goes_on:
                self.note_wrong(first.time_us, clock_us)
                return EARLY
        elif self.is_patient and waited < self._long_patience_seconds():
            return UNDECIDED
        is_vouched = is_vouched or isinstance(first, ClockEvent)
        return TRUSTED if goes_on or len(requests) > (0 if is_vouched else 2) else EARLY

    def _long_patience_seconds(self) -> float:
        return min(max(FUTURE_PATIENCE_SECONDS, 2 * self._silence_seconds), _MOST_PATIENCE_SECONDS)

    def _is_known_wrong(self, time_us: int, clock_us: int) -> bool:
        """A wrong clock is known again by its error, for as long as the right ones are heard."""
        is_future = time_us > self.wall_us + self._margin_us
        lapses_after = _RECENT_SECONDS if is_future else self._long_patience_seconds()
        if self._wrong is None or self.idle_seconds > lapses_after:
            return False
        wrong_us, then_clock_us, then_wall_us = self._wrong
        passed_us = time_us - wrong_us
        by_events_us, by_wall_us = clock_us - then_clock_us, self.wall_us - then_wall_us
        return min(abs(passed_us - by_events_us), abs(passed_us - by_wall_us)) <= self._margin_us

    def _is_contradicted(self, time_us: int, clock_us: int, number: int) -> bool:
        descents = self._descents
        while descents and (descents[0][0] <= number or descents[0][1] <= clock_us):
            descents.popleft()
        return any(
            clock_us < later_us < time_us - self._margin_us
            for _, later_us in islice(descents, _EVENTS_LOOKED_AT)
        )


def _producer_of(request: Request) -> str:
    event_id = request.id or ""
    return event_id[:_PRODUCER_CHARACTERS] if len(event_id) > _PRODUCER_CHARACTERS else ""
