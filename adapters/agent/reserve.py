"""How much of a fixed disk the plan cannot have, as the cache's own fetches show."""

from math import exp

#: An agent that is busy may take this long to make room, so what can come meanwhile is kept free.
_REACTION_SECONDS = 0.5
#: Shares of the disk: the least that is kept free, and that before any traffic has been seen.
_LEAST_FREE = 0.01
_FIRST_FREE = 0.1
#: Neither part takes more than this share, however fast the disk turns over.
_MOST = 0.25
#: What passes through in a tick stays a little past its end, and some ticks are busier than others.
_PASSING_TICKS = 1.5
_FADE_SECONDS = 30.0


class Reserve:
    def __init__(self, now: float) -> None:
        self._began = self._noted_at = self._window_began = now
        self._in_window = 0
        #: In bytes, both fading: the most that has come in one window, and all that has come.
        self._burst = 0.0
        self._fetched = 0.0

    def note(self, fetched_bytes: int, now: float) -> None:
        fading, self._noted_at = exp((self._noted_at - now) / _FADE_SECONDS), now
        if now - self._window_began > _REACTION_SECONDS:
            self._window_began, self._in_window = now, 0
        self._in_window += fetched_bytes
        self._burst = max(self._burst * fading, self._in_window)
        self._fetched = self._fetched * fading + fetched_bytes

    def free_bytes(self, disk_bytes: int) -> int:
        """To be kept empty, for the copies that come before the agent can make room for them."""
        unproven = _FIRST_FREE * exp((self._began - self._noted_at) / _FADE_SECONDS)
        least = max(_LEAST_FREE, unproven) * disk_bytes
        return int(min(max(least, self._burst), _MOST * disk_bytes))

    def passing_bytes(self, disk_bytes: int, tick_seconds: float) -> int:
        """For the copies that wait for their tick to close."""
        in_a_tick = self._fetched / _FADE_SECONDS * tick_seconds
        return int(min(_PASSING_TICKS * in_a_tick, _MOST * disk_bytes))
