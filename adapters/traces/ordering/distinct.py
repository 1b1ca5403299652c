"""An exact count of distinct content ids, which spills to disk when there are many."""

from collections.abc import Sequence

from adapters.runtime.scratch import Extent
from adapters.traces.ordering.spool import Spool, hash_bytes, load

MAX_HELD_BYTES = 24 << 20
_BYTES_PER_ID = 100
_BUCKETS = 256


class Distinct:
    def __init__(self) -> None:
        self._held: set[str] = set()
        self._held_bytes = 0
        #: For each spill, its ids by bucket.
        self._spills: list[list[Extent]] = []

    def add(self, contents: list[str], spool: Spool) -> None:
        before = len(self._held)
        self._held.update(contents)
        sample = contents[::64]
        typical_bytes = _BYTES_PER_ID + len("".join(sample)) // len(sample)
        self._held_bytes += (len(self._held) - before) * typical_bytes
        if self._held_bytes > MAX_HELD_BYTES:
            self._spill(spool)

    @staticmethod
    def count(parts: Sequence["Distinct"], spool: Spool) -> int:
        """The number of ids in all the parts."""
        if not any(part._spills for part in parts):
            for part in parts[1:]:
                parts[0]._held |= part._held
            return len(parts[0]._held)
        for part in parts:
            part._spill(spool)
        buckets = zip(*(spill for part in parts for spill in part._spills), strict=True)
        return sum(map(_count_bucket, buckets))

    def _spill(self, spool: Spool) -> None:
        buckets: list[list[str]] = [[] for _ in range(_BUCKETS)]
        for content, bucket in zip(self._held, hash_bytes(self._held), strict=True):
            buckets[bucket].append(content)
        self._spills.append(spool.dump(buckets))
        self._held, self._held_bytes = set(), 0


def _count_bucket(extents: Sequence[Extent]) -> int:
    contents: set[str] = set()
    for extent in extents:
        contents.update(load(extent))
    return len(contents)
