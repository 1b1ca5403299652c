"""A stable sample of the contents, and the meters that count only those."""

from zlib import crc32

from planner.entry import Entry
from planner.volume import Meter


class Sample:
    """The same contents in every process, and the same share of each partition."""

    def __init__(self, share: float) -> None:
        self.share = share
        self._threshold = int(share * 2**32)

    def has(self, content: str) -> bool:
        # Partitions take the checksum's remainder; this multiplication draws on all its bits.
        return crc32(content.encode()) * 2_654_435_761 % 2**32 < self._threshold


class CopyCounter(Meter):
    """Weighs every content as 1."""

    def weigh(self, entry: Entry) -> int:
        return 1


class SampleMeter(Meter):
    """Weighs the sampled contents as `whole` does, and leaves the others out."""

    def __init__(self, sample: Sample, whole: Meter) -> None:
        super().__init__()
        self._sample = sample
        self._whole = whole

    def weigh(self, entry: Entry) -> int:
        return self._whole.weigh(entry) if self._sample.has(entry.content) else 0
