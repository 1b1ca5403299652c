"""A long line, summed up in a bounded number of rows."""

from planner import Line


def node_groups(line: Line, at_most: int) -> list[tuple[str, range]]:
    """Runs of neighbouring caches, each with a label such as `fra` or `17..32`."""
    size = -(-line.nodes // at_most)
    groups = []
    for first in range(1, line.nodes + 1, size):
        last = min(first + size - 1, line.nodes)
        label = line.names[first - 1] + (f"..{line.names[last - 1]}" if last > first else "")
        groups.append((label, range(first, last + 1)))
    return groups
