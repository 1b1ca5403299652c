"""What the state directory holds, as values."""

from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple

#: These stand in place of a node in a step, as `planner.commands.PURGE` does.
FORGET: Final = -1
CHANGE: Final = -2
#: Its content is a node's number, and its size that node's room.
ROOM: Final = -3
#: A purge that is part of another, and the wide purge itself, whose content is its kind and text.
PART: Final = -4
WIDE: Final = -5
#: Its content is the tags, a line break, and the content that has them.
TAGS: Final = -6


class Step(NamedTuple):
    """What the engine was told to do in one step, as columns, and where that left it."""

    ticks: list[int]
    contents: list[str]
    nodes: list[int]
    #: Empty if no content has a size.
    sizes: list[int]
    #: The open tick, and the next command's number.
    tick: int
    seq: int
    #: How many contents a sweep under way has yet to reach, and whether it is a change's.
    unswept: int
    changing: bool


class Intake(NamedTuple):
    """The events that were acknowledged but not yet planned, and the state of the clock."""

    #: How many events are waiting, and the last of those: all that no earlier record has.
    waiting: int
    newly_waiting: list[Any]
    clock: list[int]


class Checkpoint(NamedTuple):
    """Completes a snapshot that was begun after journal step `step`."""

    step: int
    seq: int
    parts: int
    engine: dict[str, Any]
    #: The number of the identity in force, and what the stream and the intake remember.
    revision: int
    stream: dict[str, Any]
    intake: list[Any]


@dataclass
class Commit:
    """One transaction. Everything is encoded before it leaves the event loop's thread."""

    #: The step's number in the journal, and its record.
    step: tuple[int, bytes] | None = None
    #: Each new identity, with its revision.
    identities: list[tuple[int, bytes]] = field(default_factory=list)
    ids: bytes | None = None
    #: How many of the latest groups of ids to keep.
    id_groups: int = 0
    #: The snapshot's step, the part's number, and its rows.
    snapshot_parts: list[tuple[int, int, bytes]] = field(default_factory=list)
    #: The snapshot's step, its revision, and its checkpoint.
    checkpoint: tuple[int, int, bytes] | None = None
