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


def warm(entries: list[Entry], for_request: bool) -> int:
    """Each loop goes a link further. The result only keeps the compiler from leaving reads out."""
    read = 0
    for entry in entries:
        read |= entry.generation | entry.tracker.wake
        if entry.present < 0:  # A large set is an object of its own.
            read += 1
    for entry in entries:
        read |= entry.tracker.inner().wake
    for entry in entries:
        entry.tracker.warm(for_request)
    return read


def warm_requests(contents: list[str], entries: dict[str, Entry]) -> None:
    found = [entries.get(content) for content in contents]
    warm([entry for entry in found if entry is not None], for_request=True)


def warm_worths(entries: list[Entry], node: int) -> float:
    """Before these contents' copies at one node are judged."""
    trackers = [entry.tracker for entry in entries]
    trackers = [tracker.inner() for tracker in trackers]
    return trackers[0].warm_worths(trackers, node) if trackers else 0.0
