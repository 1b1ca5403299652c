"""The caches' fixed disks."""

from typing import Final, NamedTuple

#: The size of a cache that has no fixed disk.
NO_LIMIT: Final = 0
MAX_DISK_BYTES: Final = 10**18


class Disks(NamedTuple):
    #: For caches 1 to n, in bytes.
    sizes: tuple[int, ...]
    #: Where storage is free, no price says how long a request matters, so this does, in ticks.
    #: It is 0 where storage is paid for.
    free_memory_ticks: int = 0
    #: What a content of unknown size takes. If this is 0 too, no disk stores it.
    default_size: int = 0

    @property
    def is_free(self) -> bool:
        return self.free_memory_ticks > 0

    def times(self, factor: float) -> "Disks":
        sizes = (size and min(max(1, round(size * factor)), MAX_DISK_BYTES) for size in self.sizes)
        return Disks(tuple(sizes), self.free_memory_ticks, self.default_size)


def differ_in_size_at_most(one: Disks | None, other: Disks | None) -> bool:
    if one is None or other is None:
        return one is other
    return (
        one.free_memory_ticks == other.free_memory_ticks and one.default_size == other.default_size
    )
