"""Events on their way to one partition, gathered into messages that the daemon takes."""

from typing import Any

import orjson

DEFAULT_BATCH = 500
#: With every character escaped, and one more of the longest events, a message fits the limit.
_MAX_CHARACTERS = 64 * 1024
#: Each event counts for so many more, which also bounds their number.
_FIELD_CHARACTERS = 16


class EventBatch:
    def __init__(self, max_events: int = DEFAULT_BATCH) -> None:
        self._max_events = max_events
        self._events: list[dict[str, Any]] = []
        self._characters = 0

    def __bool__(self) -> bool:
        return bool(self._events)

    def add(self, event: dict[str, Any], content: str = "") -> bool:
        """Returns whether the batch is full."""
        self._events.append(event)
        self._characters += len(content) + _FIELD_CHARACTERS
        return len(self._events) >= self._max_events or self._characters >= _MAX_CHARACTERS

    def take(self) -> bytes:
        events, self._events, self._characters = self._events, [], 0
        return orjson.dumps(events if len(events) > 1 else events[0])
