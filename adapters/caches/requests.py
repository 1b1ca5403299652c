"""What a cache's log says of its requests."""

from collections import Counter
from typing import NamedTuple

VIEWER, LINK, AGENT = "viewer", "link", "agent"
#: An answer came from a copy, or was fetched to be one. Or it was only passed on: `wanted` if a
#: fetch by the agent would be stored, as after a seek into a file that the cache lacks.
HELD, FETCHED, WANTED, PASSED = "held", "fetched", "wanted", "passed"


class Served(NamedTuple):
    """A GET or HEAD that the cache has answered."""

    content: str
    #: Of the whole body, or 0 if that is not known.
    size: int
    role: str
    outcome: str
    id: str
    #: Unix seconds.
    began: float
    ended: float
    #: The body's bytes that went to the asker, and those that came from upstream if the log says.
    sent_bytes: int
    moved_bytes: int | None = None
    #: False if the copy is known to have gone since.
    is_held: bool = True
    #: The Accept-Encoding of a wanted one, where the cache has a variant for each spelling.
    encoding: bytes | None = None
    #: Its Surrogate-Key and Cache-Tag, where they are known.
    tags: str | None = None

    @property
    def by_viewer(self) -> bool:
        return self.role == VIEWER

    @property
    def fetched(self) -> bool:
        return self.outcome == FETCHED

    @property
    def billed_bytes(self) -> int:
        """What a miss has moved over the link. A download that was broken off is only a part."""
        if self.moved_bytes is None:
            return self.size
        return min(self.moved_bytes, self.size or self.moved_bytes)

    @property
    def billed_copies(self) -> float:
        return self.billed_bytes / self.size if self.size else 1


class LogCounts:
    def __init__(self) -> None:
        #: Requests that are left unplanned.
        self.uncacheable = 0
        self.unreadable = 0
        self.pings = 0
        #: Misses that something other than the parent was asked for.
        self.failovers = 0
        #: Answers to viewers and to caches below, by whether they passed the cache by.
        self.answers = Counter({"cached": 0, "passed": 0})
        self.answer_bytes = self.answers.copy()

    def add(self, requests: list[Served]) -> None:
        for request in requests:
            self.uncacheable += request.outcome == PASSED
            if request.role != AGENT:
                way = "cached" if request.outcome in (HELD, FETCHED) else "passed"
                self.answers[way] += 1
                self.answer_bytes[way] += request.sent_bytes
