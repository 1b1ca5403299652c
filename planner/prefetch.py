"""Brings contents into the processor's cache just before they are worked on.

A content is a chain of small objects, and among many contents each link is a wait for memory.
A loop that only reads them, for several contents, is short enough for those waits to overlap.
"""

from typing import Final

from planner.entry import Entry

#: How many contents are fetched together.
BATCH: Final = 32
#: Fewer live contents than this stay in the cache anyway.
WORTH_IT_FROM: Final = 10_000


def prefetch_to_close(entries: list[Entry]) -> None:
    for entry in entries:
        entry.tracker.prefetch(False)


def prefetch_to_request(contents: list[str], entries: dict[str, Entry]) -> None:
    found = [entries.get(content) for content in contents]
    for entry in found:
        if entry is not None:
            entry.tracker.prefetch(True)
