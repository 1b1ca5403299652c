"""Long loops that let the other tasks have their turn."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from itertools import islice
from typing import TypeVar

_BATCH = 5_000

Item = TypeVar("Item")


async def in_batches(items: Iterable[Item]) -> AsyncIterator[list[Item]]:
    """Other tasks run between the batches, so `items` must not be something that they change."""
    rest = iter(items)
    while batch := list(islice(rest, _BATCH)):
        yield batch
        if len(batch) == _BATCH:
            await asyncio.sleep(0)
