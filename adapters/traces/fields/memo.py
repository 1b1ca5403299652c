"""Columns repeat their values, so each distinct one is worked out once."""

from collections.abc import Callable
from itertools import islice
from typing import TypeVar

T = TypeVar("T")

_MAX_KEPT = 1 << 16
_MAX_KEPT_CHARACTERS = 4 << 20


class Memo(dict[str, T]):
    """May serve one block after another, as it starts afresh when it has grown large."""

    def __init__(self, meaning: Callable[[str], T]) -> None:
        self._meaning = meaning
        self._characters = 0

    def __missing__(self, text: str) -> T:
        value = self[text] = self._meaning(text)
        return value

    def map(self, texts: list[str]) -> list[T]:
        before = len(self)
        values = list(map(self.__getitem__, texts))
        self._characters += sum(map(len, islice(reversed(self), len(self) - before)))
        if len(self) > _MAX_KEPT or self._characters > _MAX_KEPT_CHARACTERS:
            self.clear()
            self._characters = 0
        return values


def map_distinct(meaning: Callable[[str], T], texts: list[str]) -> list[T]:
    return list(map(Memo(meaning).__getitem__, texts))
