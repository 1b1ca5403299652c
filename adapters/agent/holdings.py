"""What the cache holds, as far as its log and the audits show."""

import sys
from collections import OrderedDict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

_MAX_RECENT = 50_000
T = TypeVar("T")


class Latest(OrderedDict[str, T]):
    """A value for each of the contents that were noted last."""

    def note(self, content: str, value: T) -> None:
        self[content] = value
        self.move_to_end(content)
        if len(self) > _MAX_RECENT:
            self.popitem(last=False)

    def forget(self, content: str) -> None:
        self.pop(content, None)


class Recent(Latest[float]):
    """When something last happened to a content."""

    def is_after(self, content: str, time: float) -> bool:
        return self.get(content, time) > time


class Holdings:
    def __init__(self, saved: Iterable[tuple[str, int]] = ()) -> None:
        #: The size of each copy, the one that was asked for longest ago first.
        self.sizes = OrderedDict((sys.intern(content), size) for content, size in saved)
        self.bytes = sum(self.sizes.values())
        #: Contents that have come, gone or changed in size since the last checkpoint.
        self.unsaved: set[str] = set()
        self._watchers: list[set[str]] = []

    def __contains__(self, content: str) -> bool:
        return content in self.sizes

    def add(self, content: str, size: int) -> None:
        """Note a copy, as just used. A size of 0 keeps the one that is known."""
        known = self.sizes.get(content)
        if known is None or size not in (0, known):
            self.bytes += size - (known or 0)
            self.sizes[content := sys.intern(content)] = size
            self.unsaved.add(content)
        self.sizes.move_to_end(content)
        for touched in self._watchers:
            touched.add(content)

    def remove(self, content: str) -> None:
        if content in self.sizes:
            self.bytes -= self.sizes.pop(content)
            self.unsaved.add(content)
        for touched in self._watchers:
            touched.add(content)

    @contextmanager
    def watched(self) -> Iterator[set[str]]:
        """The contents added or removed during the block, of which a survey may be out of date."""
        touched: set[str] = set()
        self._watchers.append(touched)
        try:
            yield touched
        finally:
            self._watchers = [other for other in self._watchers if other is not touched]
