"""The window of recent event ids, within which a repeat is dropped."""

from collections import deque
from collections.abc import Iterable


class SeenIds:
    """Remembers at least the last `window` ids. They leave in the groups that they came in."""

    def __init__(self, window: int, groups: Iterable[list[str]] = ()) -> None:
        self._window = window
        self._groups: deque[list[str]] = deque(groups)
        self._ids: set[str] = set()
        for group in self._groups:
            self._ids.update(group)
        self._fresh: list[str] = []

    @property
    def groups(self) -> int:
        return len(self._groups)

    def has(self, event_id: str) -> bool:
        return event_id in self._ids

    def add(self, event_id: str) -> None:
        self._ids.add(event_id)
        self._fresh.append(event_id)

    def end_group(self) -> list[str]:
        """The ids added since the last call."""
        group = self._fresh
        if group:
            self._fresh = []
            self._groups.append(group)
            while len(self._ids) - len(self._groups[0]) >= self._window:
                self._ids.difference_update(self._groups.popleft())
        return group
