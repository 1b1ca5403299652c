"""Reads a file of points, and checks all of them before any work starts."""

from operator import itemgetter
from pathlib import Path

from adapters.basics.errors import UserError
from adapters.traces.formats.numbers import read_numbers
from adapters.traces.opening.source import source_name
from planner.rsa.online import MAX_POINTS, checked_point

Point = tuple[float, float]


def read_points(path: Path, *, sort: bool) -> list[Point]:
    """The points in order of y. Those of equal y keep the file's order."""
    points: list[Point] = []
    for line, numbers in read_numbers(path, ("x", "y")):
        where = f"{source_name(path)}: line {line}"
        try:
            x, y = checked_point(*map(float, numbers))
        except ValueError as error:
            raise UserError(f"{where}: {error}") from None
        if not sort and points and y < points[-1][1]:
            raise UserError(
                f"{where}: y = {y!r} is below the previous point's {points[-1][1]!r}; "
                "--sort orders the points"
            )
        if len(points) == MAX_POINTS:
            raise UserError(f"{where}: more points than the limit of {MAX_POINTS:,}")
        points.append((x, y))
    return sorted(points, key=itemgetter(1))
