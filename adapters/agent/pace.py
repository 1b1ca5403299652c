"""A limit on how often something is done, and fair shares of it."""

import time
from typing import TypeVar

_BURST_SECONDS = 0.5

Item = TypeVar("Item")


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


class Turns:
    """Lets a different one go first each time, among those who share a pace."""

    def __init__(self) -> None:
        self._turn = 0

    def next(self, sharers: list[Item]) -> list[Item]:
        self._turn += 1
        first = self._turn % len(sharers) if sharers else 0
        return sharers[first:] + sharers[:first]
