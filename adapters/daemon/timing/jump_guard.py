"""The last check on a far-off time, which no event has spoken against: a second must vouch."""

from typing import Final

from adapters.protocol.limits import MAX_TIME_US, SAFE_STEP_US

_NONE_HELD: Final = -1


class JumpGuard:
    """Holds back a far-off time until the next timed event bears it out.

    Two requests suffice for a time in the past, as after a gap in a log. A time in the future
    also needs a `{"clock": T}`, since a producer with a wrong date sends many requests.
    """

    def __init__(self, max_jump_us: int, saved: list[int]) -> None:
        self._max_jump_us = max_jump_us
        self._held_us: int = saved[0] if saved else _NONE_HELD
        self._held_was_clock = bool(saved and saved[1])

    def dump(self) -> list[int]:
        return [self._held_us, int(self._held_was_clock)]

    def let_go(self) -> None:
        """An ordinary time has come, so the one that was held is not borne out."""
        self._held_us = _NONE_HELD

    def holds_clock_near(self, time_us: int) -> bool:
        is_near = self._held_us != _NONE_HELD and abs(time_us - self._held_us) <= SAFE_STEP_US
        return is_near and self._held_was_clock

    def admits(self, time_us: int, is_clock: bool, clock_us: int | None, wall_us: int) -> bool:
        """Whether the clock may move to `time_us`. `clock_us` is None before any event."""
        step_us = time_us - (clock_us or 0)
        in_future = time_us > wall_us + SAFE_STEP_US
        if step_us <= SAFE_STEP_US or (
            not in_future and (clock_us is None or step_us <= self._max_jump_us)
        ):
            self._held_us = _NONE_HELD
            return True
        agrees = self._held_us != _NONE_HELD and abs(time_us - self._held_us) <= SAFE_STEP_US
        vouched = not in_future or is_clock or self._held_was_clock
        if agrees and vouched and time_us <= MAX_TIME_US:
            self._held_us = _NONE_HELD
            return True
        self._held_us = time_us
        self._held_was_clock = is_clock
        return False
