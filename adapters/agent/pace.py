"""A limit on how often something is done."""

import time

_BURST_SECONDS = 0.5


class Pace:
    def __init__(self, per_second: float) -> None:
        self._per_second = per_second
        self._most = max(1.0, per_second * _BURST_SECONDS)
        self._credit = 0.0
        self._asked_at = time.monotonic()

    def take(self) -> bool:
        """Whether it may be done once more now."""
        now = time.monotonic()
        self._credit = min(self._most, self._credit + (now - self._asked_at) * self._per_second)
        self._asked_at = now
        if self._credit < 1:
            return False
        self._credit -= 1
        return True
