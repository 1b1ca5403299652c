"""A run of late requests whose times go forward: the sign of a clock that has left them behind."""

from typing import Final

#: No shorter run is taken for a sign.
MIN_REQUESTS: Final = 10


class LateRun:
    def __init__(self, tick_us: int) -> None:
        self._tick_us = tick_us
        self._length = 0
        self._first_us = 0
        self._last_us = 0

    def clear(self) -> None:
        self._length = 0

    def add(self, time_us: int, needed: int = 0) -> bool:
        """Returns whether the run is now `needed` long, and has been denied a tick's end."""
        if not self._length:
            self._first_us = time_us
        elif time_us <= self._last_us:
            return False
        self._length += 1
        self._last_us = time_us
        crosses_tick = time_us // self._tick_us > self._first_us // self._tick_us
        return crosses_tick and self._length >= max(MIN_REQUESTS, needed)
