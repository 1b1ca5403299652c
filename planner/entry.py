"""What the engine remembers of one content."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from planner.bits import ORIGIN
from planner.policy import Tracker

UNSCHEDULED: Final = -1
NO_RECORD: Final = 0


@final
@mypyc_attr(acyclic=True)
class Entry:
    """One live content. Its sets of nodes include the origin."""

    __slots__ = (
        "content",
        "copies",
        "due",
        "first_record",
        "generation",
        "number",
        "on_disk",
        "present",
        "size",
        "slot",
        "stored",
        "tags",
        "tracker",
        "turn",
    )

    def __init__(self, content: str, tracker: Tracker, generation: int) -> None:
        self.content = content
        self.tracker = tracker
        self.stored: int = ORIGIN
        self.present: int = ORIGIN
        #: How many caches are in `stored`.
        self.copies = 0
        #: The largest size given so far, in bytes, or 0.
        self.size = 0
        #: The caller's own words for it, which the engine only keeps.
        self.tags = ""
        #: The agenda's: the tick of its wake-up, and its place among those of that tick.
        self.due: int = UNSCHEDULED
        self.slot = 0
        #: The latest snapshot that has no further need of this entry.
        self.generation = generation
        #: The roster's: its place in the listing, and its turn to be forgotten.
        self.number = 0
        self.turn = 0
        #: With fixed disks: those of `present` that have room, and the first of their records.
        self.on_disk: int = ORIGIN
        self.first_record: i64 = NO_RECORD
