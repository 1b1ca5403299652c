"""Columns repeat their values, so each distinct one is worked out once."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class _Memo(dict[str, T]):
    def __init__(self, meaning: Callable[[str], T]) -> None:
        self._meaning = meaning

    def __missing__(self, text: str) -> T:
        value = self[text] = self._meaning(text)
        return value


def map_distinct(meaning: Callable[[str], T], texts: list[str]) -> list[T]:
    return list(map(_Memo(meaning).__getitem__, texts))
