"""A setting that may differ from tier to tier."""

from collections.abc import Sequence

from planner.line import Line

#: One value for all, or one for each tier from the origin down, the last for any further ones too.
ByTier = int | tuple[int, ...]


def by_tier(values: int | Sequence[int]) -> ByTier:
    """The shortest form, so that settings which mean the same are equal."""
    kept = [values] if isinstance(values, int) else list(values)
    while len(kept) > 1 and kept[-1] == kept[-2]:
        kept.pop()
    return kept[0] if len(kept) == 1 else tuple(kept)


def listed(setting: int | Sequence[int]) -> list[int]:
    return [setting] if isinstance(setting, int) else list(setting)


def at_nodes(setting: int | Sequence[int], line: Line) -> list[int]:
    """The value at each node, with 0 for the origin."""
    values = [0, *listed(setting)]
    return [values[min(tier, len(values) - 1)] for tier in line.tiers]
