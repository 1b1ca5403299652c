"""The latest purges, for caches that were away while they were sent."""

from bisect import bisect_left
from typing import Any, Final

MAX_PURGES = 100_000
MAX_CHARACTERS: Final = 8 * 1024 * 1024


class PurgeLog:
    def __init__(self) -> None:
        #: The log has every purge whose command has this number or a higher one.
        self.whole_from = 0
        self._numbers: list[int] = []
        #: Each is a content, or the fields of a scope.
        self._contents: list[Any] = []
        self._characters = 0

    @property
    def last_seq(self) -> int | None:
        return self._numbers[-1] if self._numbers else None

    def add(self, seq: int, content: Any) -> None:
        self._numbers.append(seq)
        self._contents.append(content)
        self._characters += _length(content)
        if len(self._numbers) > MAX_PURGES or self._characters > MAX_CHARACTERS:
            # Dropping many at once keeps the cost of shifting the lists small.
            dropped = len(self._numbers) // 8 + 1
            self.whole_from = self._numbers[dropped - 1] + 1
            self._characters -= sum(map(_length, self._contents[:dropped]))
            del self._numbers[:dropped]
            del self._contents[:dropped]

    def since(self, seq: int, at_most: int) -> list[tuple[int, Any]]:
        first = bisect_left(self._numbers, seq)
        last = first + at_most
        return list(zip(self._numbers[first:last], self._contents[first:last], strict=True))

    def dump(self) -> list[Any]:
        return [self.whole_from, self._numbers.copy(), self._contents.copy()]

    def load(self, state: list[Any]) -> None:
        self.whole_from, self._numbers, self._contents = state
        self._characters = sum(map(_length, self._contents))


def _length(purged: Any) -> int:
    return len(purged if isinstance(purged, str) else str(purged))
