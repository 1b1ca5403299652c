"""Long loops that let the other tasks have their turn."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from itertools import islice
from typing import TypeVar

_SLICE = 5_000

Item = TypeVar("Item")


async def in_slices(items: Iterable[Item]) -> AsyncIterator[list[Item]]:
    """Other tasks run between the slices, so `items` must not be something that they change."""
    rest = iter(items)
    while batch := list(islice(rest, _SLICE)):
        yield batch
        if len(batch) == _SLICE:
            await asyncio.sleep(0)
