"""Work on many entries, in the order of their contents, done a few at a time.

That order depends on neither history nor hashing, so it survives a restart. Sorting millions of
entries at once would stop the caller for seconds, so they are sorted in runs, and merged on demand.
"""

from heapq import heapify, heappop, heapreplace
from operator import attrgetter
from typing import Final

from planner.bits import count
from planner.entry import Entry
from planner.live import LiveContents
from planner.warming import BATCH, warm

RUN_LENGTH: Final = 32_768
_CONTENT: Final = attrgetter("content")


class Sweep:
    def __init__(self, live: LiveContents, tick: int, entries: list[Entry], ordered: bool) -> None:
        """Takes over the list. Unless `ordered`, any order will do."""
        self.live = live
        self.tick = tick
        self.left = len(entries)
        self._warms = live.is_large()
        self._unsorted: list[Entry] = entries if ordered else []
        #: Each run is in falling order, so that its next entry is cheap to take.
        self._runs: list[list[Entry]] = []
        #: A heap of each run's next content, if there are several runs.
        self._heads: list[tuple[str, int]] = []
        if not ordered:
            self._add_run(entries)
        elif self.left <= RUN_LENGTH:
            self._sort_a_run()

    def visit(self, entry: Entry) -> None:
        raise NotImplementedError

    def go_on(self, work: int, work_each: int) -> int:
        """Visit no more than `work` entries. Returns the work that is left."""
        while work > 0 and self._unsorted:
            self._sort_a_run()
            work -= RUN_LENGTH // 8
        while work > 0 and self.left:
            entry = self._take()
            stored = entry.stored
            self.live.preserve(entry)
            self.visit(entry)
            work -= work_each
            if stored != entry.stored:
                work -= count(stored ^ entry.stored)
        return work

    def unvisited(self) -> set[str]:
        return {entry.content for run in [self._unsorted, *self._runs] for entry in run}

    def _sort_a_run(self) -> None:
        run = self._unsorted[-RUN_LENGTH:]
        del self._unsorted[-RUN_LENGTH:]
        if len(run) > 1:
            run.sort(key=_CONTENT, reverse=True)
        self._add_run(run)
        if not self._unsorted and len(self._runs) > 1:
            self._heads = [(each[-1].content, index) for index, each in enumerate(self._runs)]
            heapify(self._heads)

    def _take(self) -> Entry:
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
        if self._warms:
            warm(run[len(run) - len(run) % BATCH :], for_request=False)

    def _pop(self, run: list[Entry]) -> Entry:
        if self._warms and len(run) % BATCH == 0:
            warm(run[-BATCH:], for_request=False)
        return run.pop()
