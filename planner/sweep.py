"""Many entries in the order of their contents, handed out a few at a time.

That order depends on neither history nor hashing, so it survives a restart. Sorting millions of
entries at once would stop the caller for seconds, so they are sorted in runs, and merged on demand.
"""

from heapq import heapify, heappop, heapreplace
from operator import attrgetter
from typing import Final, final

from planner.entry import Entry
from planner.prefetch import BATCH, prefetch

RUN_LENGTH: Final = 32_768
_CONTENT: Final = attrgetter("content")


@final
class Sweep:
    def __init__(self, entries: list[Entry], ordered: bool, prefetches: bool) -> None:
        """Takes over the list. Unless `ordered`, any order will do."""
        self.left = len(entries)
        self._prefetches = prefetches
        self._unsorted: list[Entry] = entries if ordered else []
        #: Each run is in falling order, so that its next entry is cheap to take.
        self._runs: list[list[Entry]] = []
        #: A heap of each run's next content, if there are several runs.
        self._heads: list[tuple[str, int]] = []
        if not ordered:
            self._add_run(entries)
        elif self.left <= RUN_LENGTH:
            self.sort_a_run()

    @property
    def is_sorted(self) -> bool:
        return not self._unsorted

    def sort_a_run(self) -> None:
        run = self._unsorted[-RUN_LENGTH:]
        del self._unsorted[-RUN_LENGTH:]
        if len(run) > 1:
            run.sort(key=_CONTENT, reverse=True)
        self._add_run(run)
        if not self._unsorted and len(self._runs) > 1:
            self._heads = [(each[-1].content, index) for index, each in enumerate(self._runs)]
            heapify(self._heads)

    def take(self) -> Entry:
        """The next entry, once all are sorted."""
        self.left -= 1
        if not self._heads:
            return self._pop(self._runs[0])
        index = self._heads[0][1]
        run = self._runs[index]
        entry = self._pop(run)
        if run:
            heapreplace(self._heads, (run[-1].content, index))
        else:
            heappop(self._heads)
        return entry

    def _add_run(self, run: list[Entry]) -> None:
        self._runs.append(run)
        if self._prefetches:
            prefetch(run[len(run) - len(run) % BATCH :], for_request=False)

    def _pop(self, run: list[Entry]) -> Entry:
        if self._prefetches and len(run) % BATCH == 0:
            prefetch(run[-BATCH:], for_request=False)
        return run.pop()
