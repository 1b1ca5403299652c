"""Which tick it is, by the machine's clock or by the events' times.

`leaps.py` keeps most wrong times off the event clock, but one can get through while the other
producers are silent. Ticks never go back, so the way back is an offset: the open tick is declared
to be the right time's, and the stream goes on from it.
"""

from typing import Final

from adapters.daemon.intake.waiting import Waiting
from adapters.daemon.timing.jump_guard import JumpGuard
from adapters.daemon.timing.late_run import LateRun
from adapters.daemon.timing.leaps import EARLY, TRUSTED, Leaps
from adapters.protocol.events import NO_TIME, ClockEvent, Event, Request
from adapters.runtime.logs import Throttle, log

#: Times agree within this, or a tick. A longer step, beyond the time that really passed, is a leap.
MARGIN_US: Final = 60 * 1_000_000
#: For so long after the start, --reset-clock waits for a time that is behind the event clock.
RESET_SECONDS: Final = 300.0


class Clock:
    def __init__(self, tick_us: int, max_jump_us: int, open_tick: int, saved: list[int]) -> None:
        self.offset_ticks = saved[0] if saved else 0
        #: How often the clock was set back in this process.
        self.setbacks = 0
        #: Set it to have the first time that is far behind the open tick set the clock back.
        self.resets = False
        self.wall_us = 0
        self._tick_us = tick_us
        self._margin_us = max(MARGIN_US, tick_us)
        self._max_jump_us = max_jump_us
        self.leaps = Leaps(self._margin_us)
        self._guard = JumpGuard(max_jump_us, saved[4:])
        self._throttle = Throttle()
        self._started_seconds = -1.0
        #: The latest trusted time.
        self._time_us = saved[1] if saved else NO_TIME
        if open_tick:
            self._time_us = max(self._time_us, (open_tick - self.offset_ticks) * tick_us)
        #: The time before the last leap, or NO_TIME, and how often the clock has moved since.
        self._leapt_from_us = saved[2] if saved else NO_TIME
        self._moves_since_leap = saved[3] if saved else 0
        #: Late requests that carry on from before that leap.
        self._stranded = LateRun(tick_us)
        #: Requests that agree with the machine's clock, while the event clock does not.
        self._punctual = LateRun(tick_us)

    def dump(self) -> list[int]:
        own = [self.offset_ticks, self._time_us, self._leapt_from_us, self._moves_since_leap]
        return own + self._guard.dump()

    def set_time(self, wall_us: int, steady_seconds: float) -> None:
        """Give the machine's clock, and one that never steps."""
        self.wall_us = wall_us
        self.leaps.set_time(wall_us, steady_seconds)
        if self._started_seconds < 0:
            self._started_seconds = steady_seconds
        elif self.resets and steady_seconds - self._started_seconds > RESET_SECONDS:
            self.resets = False
            log.info("--reset-clock has changed nothing: no time was behind the open tick")

    def tick_of(self, time_us: int) -> int:
        return time_us // self._tick_us + self.offset_ticks

    def start_us(self, tick: int) -> int:
        return (tick - self.offset_ticks) * self._tick_us

    def reset_if_asked(self, time_us: int, open_tick: int) -> None:
        open_us = self.start_us(open_tick)
        if self.resets and time_us < open_us - self._margin_us and not self._is_punctual(open_us):
            self._set_back(time_us, open_tick)

    def hear(self, events: list[Event], waiting: Waiting) -> None:
        self.leaps.hear(events, waiting, self._time_us)

    def awaits_second_opinion(self, time_us: int) -> bool:
        """Whether a clock event that was not trusted has just announced a gap, as it should."""
        return self._guard.holds_clock_near(time_us)

    def judge(self, event: Event, waiting: Waiting, open_tick: int, heard_all: bool) -> int:
        """The verdict on `event`, the first that waits. `heard_all` says that no more come."""
        time_us = event.time_us
        if self.resets:
            self.reset_if_asked(time_us, open_tick)
        if self._time_us != NO_TIME and time_us - self._time_us <= MARGIN_US:
            self._guard.let_go()
        elif (verdict := self._judge_far(event, waiting, open_tick, heard_all)) != TRUSTED:
            return verdict
        if time_us > self._time_us:
            self._time_us = time_us
            self._moves_since_leap += 1
            self._stranded.clear()
            self.leaps.note_move(event)
        elif isinstance(event, Request) and time_us < self._time_us - self._margin_us:
            self._note_late(event, open_tick)
        return TRUSTED

    def _judge_far(self, event: Event, waiting: Waiting, open_tick: int, heard_all: bool) -> int:
        time_us, is_first = event.time_us, self._time_us == NO_TIME
        idle_us = int(self.leaps.idle_seconds * 1_000_000)
        leaps = not is_first and time_us - self._time_us > self._margin_us + idle_us
        if leaps and not self._catches_up_with_machine(time_us):
            is_vouched = self._guard.holds_clock_near(time_us)
            verdict = self.leaps.judge(waiting, self._time_us, heard_all, is_vouched)
            if verdict != TRUSTED:
                return verdict
        tick_end_us = None if is_first else max(self.start_us(open_tick + 1), self._time_us)
        if not self._guard.admits(
            time_us, isinstance(event, ClockEvent), tick_end_us, self.wall_us
        ):
            return EARLY
        if leaps or is_first:
            self._note_leap(time_us)
        return TRUSTED

    def _is_punctual(self, time_us: int) -> bool:
        return abs(time_us - self.wall_us) <= self._margin_us

    def _catches_up_with_machine(self, time_us: int) -> bool:
        """A slow producer cannot speak against the machine's time. An old log can, for a while."""
        if not self._is_punctual(time_us):
            return False
        return time_us - self._time_us <= self._max_jump_us or self._punctual.add(time_us)

    def _note_leap(self, time_us: int) -> None:
        if self._time_us <= self.wall_us + self._margin_us < time_us:
            ahead = (time_us - self.wall_us) // 1_000_000
            self._throttle.log("ahead", f"the event clock has leapt {ahead} s past this machine's")
        self._leapt_from_us = max(0, self._time_us)
        self._moves_since_leap = 0
        self._punctual.clear()

    def _note_late(self, request: Request, open_tick: int) -> None:
        time_us = request.time_us
        behind = (self._time_us - time_us) // 1_000_000
        self._throttle.log(
            "late",
            f"a request from node {request.node} is dated {behind} s before the event clock, and "
            "is served in the open tick; if the event clock is the wrong one, use --reset-clock",
        )
        if self._is_punctual(self._time_us):
            self._punctual.clear()
        elif self._is_punctual(time_us):
            if self._punctual.add(time_us):
                self._set_back(time_us, open_tick)
        elif NO_TIME != self._leapt_from_us <= time_us:
            # Without the machine as a witness, they have to outnumber those that bore the leap out.
            outnumbers = self._stranded.add(time_us, 2 * self._moves_since_leap)
            if outnumbers:
                self._set_back(time_us, open_tick)

    def _set_back(self, time_us: int, open_tick: int) -> None:
        self.leaps.note_wrong(self._time_us, time_us)
        self.leaps.note_move(ClockEvent(time_us))
        self.offset_ticks = open_tick - time_us // self._tick_us
        self.setbacks += 1
        self.resets = False
        self._time_us = time_us
        self._leapt_from_us = NO_TIME
        self._stranded.clear()
        self._punctual.clear()
        self._throttle.log(
            "setback",
            "the clock had run ahead, and is set back: the epoch goes on, with its ticks "
            f"{self.offset_ticks} ahead of the time",
        )
