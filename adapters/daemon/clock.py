"""Which tick it is, by the machine's clock or by the events' times.

On the event clock a producer with a wrong date must not take the time away from the others, while
one that replays a log must be followed across every gap. What tells them apart is what comes next.
So an event that *leaps* ahead waits, with all behind it. If a later event carries on from the old
time, the leap was wrong; if none does for a while, it is taken.

A wrong leap can still get through while the others are silent. Ticks never go back, so the way
back is an offset: the open tick is declared to be the right time's, and the stream goes on from it.
"""

from collections import deque
from itertools import islice
from typing import Final

from adapters.daemon.jump_guard import JumpGuard
from adapters.daemon.waiting import Waiting
from adapters.protocol.events import NO_TIME, ClockEvent, Event, Request

#: The verdicts on an event's time.
TRUSTED: Final = 0
EARLY: Final = 1
UNDECIDED: Final = 2

#: A step is a leap if it is longer than this, and than a tick, plus the time that really passed.
LEAP_US: Final = 60 * 1_000_000
#: How long a leap waits to be contradicted, and how long if it overtakes the machine's clock.
PATIENCE_SECONDS: Final = 2.0
FUTURE_PATIENCE_SECONDS: Final = 5.0
#: A wrong clock is known again by its error, until the event clock has stood still for so long.
_SUSPICION_SECONDS: Final = 3_600.0
#: So many requests in a row, at least, have to carry on from before a leap to set the clock back.
STRANDED_REQUESTS: Final = 10
#: `publish` and `simulate` begin all their ids with the same so many characters.
_PRODUCER_CHARACTERS: Final = 8
_EVENTS_LOOKED_AT: Final = 64


class Clock:
    def __init__(self, tick_us: int, max_jump_us: int, open_tick: int, saved: list[int]) -> None:
        self.offset_ticks = saved[0] if saved else 0
        #: How often the clock was set back in this process.
        self.setbacks = 0
        #: Set it to have the next time, if it is far behind the open tick, set the clock back.
        self.resets = False
        self.wall_us = 0
        self._tick_us = tick_us
        self._leap_us = max(LEAP_US, tick_us)
        self._guard = JumpGuard(max_jump_us, saved[4:])
        self._seconds = 0.0
        #: The latest trusted time, when it came and from which producer.
        self._time_us = saved[1] if saved else NO_TIME
        if open_tick:
            self._time_us = max(self._time_us, (open_tick - self.offset_ticks) * tick_us)
        self._moved_seconds = -1.0
        self._producer = ""
        #: The time before the last leap, or NO_TIME, and how often the clock has moved since.
        self._leapt_from_us = saved[2] if saved else NO_TIME
        self._moves_since_leap = saved[3] if saved else 0
        #: The run of requests that carry on from before that leap: its length, first and last.
        self._stranded = 0
        self._stranded_first_us = 0
        self._stranded_last_us = 0
        #: The last wrong time, with the event clock's and the machine's at that moment.
        self._wrong: tuple[int, int, int] | None = None
        #: The numbers and times of waiting events that are dated well before an earlier one.
        self._descents: deque[tuple[int, int]] = deque()
        self._latest_waiting_us = 0

    def dump(self) -> list[int]:
        own = [self.offset_ticks, self._time_us, self._leapt_from_us, self._moves_since_leap]
        return own + self._guard.dump()

    def set_time(self, wall_us: int, steady_seconds: float) -> None:
        """Give the machine's clock, and one that never steps."""
        self.wall_us = wall_us
        self._seconds = steady_seconds
        if self._moved_seconds < 0:
            self._moved_seconds = steady_seconds

    def tick_of(self, time_us: int) -> int:
        return time_us // self._tick_us + self.offset_ticks

    def start_us(self, tick: int) -> int:
        return (tick - self.offset_ticks) * self._tick_us

    def reset_if_asked(self, time_us: int, open_tick: int) -> None:
        if self.resets:
            self.resets = False
            if time_us < self.start_us(open_tick) - self._leap_us:
                self._set_back(time_us, open_tick)

    def hear(self, events: list[Event], waiting: Waiting) -> None:
        """Note events that are about to join `waiting`."""
        number = waiting.taken + len(waiting.events)
        if not waiting.events:
            self._latest_waiting_us = 0
            self._descents.clear()
        for event in events:
            if event.time_us > self._latest_waiting_us:
                self._latest_waiting_us = event.time_us
            elif self._time_us < event.time_us < self._latest_waiting_us - self._leap_us:
                self._descents.append((number, event.time_us))
            number += 1
        while self._descents and self._descents[0][0] < waiting.taken:
            self._descents.popleft()

    def judge(self, waiting: Waiting, open_tick: int, heard_all: bool) -> int:
        """The verdict on the first waiting event. `heard_all` says that no other is on its way."""
        event = waiting.events[0]
        time_us = event.time_us
        self.reset_if_asked(time_us, open_tick)
        is_first = self._time_us == NO_TIME
        idle_us = int((self._seconds - self._moved_seconds) * 1_000_000)
        leaps = not is_first and time_us - self._time_us > self._leap_us + idle_us
        if leaps:
            verdict = self._judge_leap(waiting, heard_all)
            if verdict != TRUSTED:
                return verdict
        tick_end_us = None if is_first else max(self.start_us(open_tick + 1), self._time_us)
        if not self._guard.admits(
            time_us, isinstance(event, ClockEvent), tick_end_us, self.wall_us
        ):
            return EARLY

        if leaps or is_first:
            self._leapt_from_us = max(0, self._time_us)
            self._moves_since_leap = 0
        if time_us > self._time_us:
            self._time_us = time_us
            self._moved_seconds = self._seconds
            self._moves_since_leap += 1
            self._stranded = 0
            if isinstance(event, Request):
                self._producer = _producer_of(event)
        elif isinstance(event, Request) and time_us < self._time_us - self._leap_us:
            self._note_late(time_us, open_tick)
        return TRUSTED

    def awaits_second_opinion(self, time_us: int) -> bool:
        """Whether a clock event that was not trusted has just announced a gap, as it should."""
        return self._guard.holds_clock_near(time_us)

    def _judge_leap(self, waiting: Waiting, heard_all: bool) -> int:
        time_us = waiting.events[0].time_us
        if self._is_known_wrong(time_us):
            return EARLY
        if self._is_contradicted(time_us, waiting.taken):
            self._wrong = (time_us, self._time_us, self.wall_us)
            return EARLY
        overtakes = self._time_us <= self.wall_us + self._leap_us < time_us
        patience = FUTURE_PATIENCE_SECONDS if overtakes else PATIENCE_SECONDS
        waited = heard_all and self._seconds - waiting.first_arrived_seconds >= patience
        if not (waited or waiting.is_crowded):
            return UNDECIDED
        return EARLY if overtakes and not self._is_borne_out(waiting) else TRUSTED

    def _is_known_wrong(self, time_us: int) -> bool:
        if self._wrong is None or self._seconds - self._moved_seconds > _SUSPICION_SECONDS:
            return False
        wrong_us, event_clock_us, wall_us = self._wrong
        passed_us = time_us - wrong_us
        by_events_us, by_wall_us = self._time_us - event_clock_us, self.wall_us - wall_us
        return min(abs(passed_us - by_events_us), abs(passed_us - by_wall_us)) <= self._leap_us

    def _is_contradicted(self, time_us: int, number: int) -> bool:
        descents = self._descents
        while descents and (descents[0][0] <= number or descents[0][1] <= self._time_us):
            descents.popleft()
        return any(
            self._time_us < later_us < time_us - self._leap_us
            for _, later_us in islice(descents, _EVENTS_LOOKED_AT)
        )

    def _is_borne_out(self, waiting: Waiting) -> bool:
        """The machine's clock speaks against a time in the future, so silence is not enough."""
        first = waiting.events[0]
        requests = [
            event
            for event in islice(waiting.events, _EVENTS_LOOKED_AT)
            if isinstance(event, Request) and event.time_us >= first.time_us
        ]
        if not requests:
            return False
        if isinstance(first, ClockEvent) or self._guard.holds_clock_near(first.time_us):
            return True
        return len(requests) > 2 or "" != self._producer == _producer_of(requests[0])

    def _note_late(self, time_us: int, open_tick: int) -> None:
        if self._leapt_from_us == NO_TIME or time_us < self._leapt_from_us:
            return
        if not self._stranded:
            self._stranded_first_us = time_us
        elif time_us <= self._stranded_last_us:
            return
        self._stranded += 1
        self._stranded_last_us = time_us
        outnumbers = self._stranded >= max(STRANDED_REQUESTS, 2 * self._moves_since_leap)
        if outnumbers and self.tick_of(time_us) > self.tick_of(self._stranded_first_us):
            self._set_back(time_us, open_tick)

    def _set_back(self, time_us: int, open_tick: int) -> None:
        self._wrong = (self._time_us, time_us, self.wall_us)
        self.offset_ticks = open_tick - time_us // self._tick_us
        self.setbacks += 1
        self._time_us = time_us
        self._moved_seconds = self._seconds
        self._leapt_from_us = NO_TIME
        self._stranded = 0


def _producer_of(request: Request) -> str:
    event_id = request.id or ""
    return event_id[:_PRODUCER_CHARACTERS] if len(event_id) > _PRODUCER_CHARACTERS else ""
