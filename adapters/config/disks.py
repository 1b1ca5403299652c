"""From --disk and the config file's nodes to the size of each cache's disk."""

from collections.abc import Sequence

from adapters.basics.durations import SECOND_US
from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.config.file import NodeConfig
from adapters.money.amounts import parse_bytes
from planner import Line
from planner.disks import NO_LIMIT, Disks
from planner.tiers import at_nodes

NO_DISKS = "none"
#: Where storage is free, the forecast looks back at least this far.
_FREE_MEMORY_US = 42 * 86_400 * SECOND_US


def disk_sizes(line: Line, nodes: Sequence[NodeConfig], for_all: str | None) -> tuple[int, ...]:
    """For caches 1 to n. `for_all` is the text of --disk, for the nodes that name no disk."""
    sizes = at_nodes(_by_tier(for_all), line)[1:]
    for index, node in enumerate(nodes):
        sizes[index] = node.disk or sizes[index]
    return tuple(sizes)


def disks_of(
    line: Line, sizes: tuple[int, ...], tick_us: int, is_free: bool, default_size: int
) -> Disks:
    if is_free and NO_LIMIT in sizes:
        raise UserError(
            f"node {quoted(line.names[sizes.index(NO_LIMIT)])} has no disk, and with no storage "
            "price nothing would limit it: give it a disk, or give --storage-price"
        )
    return Disks(sizes, -(-_FREE_MEMORY_US // tick_us) if is_free else 0, default_size)


def _by_tier(text: str | None) -> list[int]:
    if text is None or text.strip().lower() == NO_DISKS:
        return [NO_LIMIT]
    parts = text.split(",")
    try:
        # Otherwise 1,5TB would pass for a tier of one byte.
        if len(parts) > 1 and not all(part.rstrip()[-1:].isalpha() for part in parts):
            raise ValueError(
                f"{quoted(text)} needs a unit for each tier, as in 2TB,500GB, and a point for "
                "decimals"
            )
        return [parse_bytes(part) for part in parts]
    except ValueError as error:
        raise UserError(f"--disk: {error}") from None
