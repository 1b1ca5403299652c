"""Which of the planner's nodes this cache is."""

from typing import NamedTuple

from adapters.agent.settings import Settings
from adapters.basics.text import quoted
from planner.line import Line
from planner.renumbering import Renumbering


class Place(NamedTuple):
    line: Line
    number: int
    #: What the agent calls itself to the planner. Only a name stays true through a renumbering.
    name: str

    @property
    def parent(self) -> int:
        return self.line.parent_of[self.number]

    @property
    def parent_name(self) -> str | None:
        return self.line.names[self.parent - 1] if self.parent else None

    @property
    def link_length(self) -> int:
        return self.line.lengths[self.number - 1]

    @property
    def in_events(self) -> int | str:
        return self.number if self.name == str(self.number) else self.name


def find_place(settings: Settings, line: Line, earlier: Place | None) -> Place:
    """Raises LookupError, with the cause, unless the line has this cache as it is set up.

    An agent that was given only a number keeps to the node that it first joined as.
    """
    name, number, is_unnamed = settings.name, settings.node, settings.is_unnamed
    if is_unnamed and earlier:
        number = earlier.number
        if earlier.line.branches or line.branches:
            name = earlier.line.names[number - 1]
            number = Renumbering(earlier.line, line).numbers[number]
    if not is_unnamed and name in line.names:
        place = Place(line, line.names.index(name) + 1, name)
    elif not number or (not is_unnamed and line.branches and line.has_names):
        raise LookupError(f"the planner's tree has no node {quoted(name)}")
    elif number > line.nodes:
        raise LookupError(
            f"this is node {number}, but the planner's line ends at node {line.nodes}"
        )
    elif is_unnamed or line.names[number - 1] == str(number):
        place = Place(line, number, line.names[number - 1] if line.branches else str(number))
    else:
        theirs = quoted(line.names[number - 1])
        raise LookupError(
            f"the planner calls node {number} {theirs}: give both the same config file"
        )
    if not _has_same_parent(settings, place):
        theirs = quoted(place.parent_name) if place.parent_name else "the origin"
        raise LookupError(
            f"the planner has this cache below {theirs}: give both the same config file"
        )
    return place


def _has_same_parent(settings: Settings, place: Place) -> bool:
    """Purges go down the planner's links, so one that the cache does not use would let them by."""
    if settings.parent is None:
        return True
    number, name = settings.parent
    if name is not None and name == place.parent_name:
        return True
    goes_by_number = not place.line.branches or str(number) in (name, place.parent_name)
    return number == place.parent and (number == 0 or goes_by_number)
