"""The live contents that one purge takes beside any that it names: slices, or those in a scope."""

from collections.abc import Iterator
from heapq import merge
from typing import Final

from adapters.caches.purge_targets import PurgeTargets
from adapters.protocol.slices import MARK, whole_of
from planner.entry import Entry
from planner.roster import Roster

#: Looking at so many contents is one unit of work, and so many are sorted at once.
_LOOKED_AT: Final = 16
_RUN_LENGTH: Final = 8_192


class RosterWithSlices(Roster):
    def __init__(self) -> None:
        super().__init__()
        #: The live slices of each file that has any, by their ids.
        self.slices: dict[str, dict[str, Entry]] = {}

    def add(self, entry: Entry) -> None:
        super().add(entry)
        if MARK in entry.content and (whole := whole_of(entry.content)) != entry.content:
            self.slices.setdefault(whole, {})[entry.content] = entry

    def remove(self, entry: Entry) -> None:
        super().remove(entry)
        if MARK in entry.content and (whole := whole_of(entry.content)) != entry.content:
            del self.slices[whole][entry.content]
            if not self.slices[whole]:
                del self.slices[whole]


def parts_among(entries: list[Entry], selection: PurgeTargets) -> Iterator[str]:
    """Each step is a unit of work. It gives an empty text while it looks, and then the contents.

    They come in the order of their ids, so a purge that a crash has cut short goes on alike.
    """
    runs: list[list[str]] = [[]]
    while entries:
        for entry in entries[-_LOOKED_AT:]:
            if selection.takes(entry.content, entry.tags):
                runs[-1].append(entry.content)
        del entries[-_LOOKED_AT:]
        if len(runs[-1]) >= _RUN_LENGTH or not entries:
            runs[-1].sort()
            runs.append([])
        yield ""
    yield from merge(*runs)
