"""The past of a content that has been asked for once, as most are.

Such contents differ only in when and where that was. So all that agree in this share one record,
which the first of them to be reviewed works out for the rest.
"""

from typing import final

from librt.vecs import vec
from mypy_extensions import i64, mypyc_attr

from planner.forecast.past import Past, Visits


@final
@mypyc_attr(acyclic=True)
class Single:
    """What it says of the past never changes: a review leads on to another record.

    A snapshot can therefore copy one content after others that share its record have moved on.
    """

    __slots__ = ("keep", "next", "node", "present", "rate", "rated_at", "reviewed", "tick", "wake")

    def __init__(self, tick: int, node: i64, rate: float, rated_at: int) -> None:
        #: As in `Visits`.
        self.tick = tick
        self.node = node
        self.rate = rate
        self.rated_at = rated_at
        #: The latest review: its tick and copies, and what came of it.
        self.reviewed = -1
        self.present = 0
        self.keep = 0
        self.wake = 0
        #: The record after that review, if it worked out a new rate.
        self.next: Single | None = None

    def says_the_same(self, other: "Single") -> bool:
        """Whether it agrees with another record of the same node."""
        return (
            self.tick == other.tick and self.rated_at == other.rated_at and self.rate == other.rate
        )

    def as_past(self, one_request: vec[float]) -> Past:
        """A past of the content's own, to which more requests can be added."""
        visits = Visits(self.tick, 0, one_request, self.node)
        return self.write_to(Past(self.tick, 0, one_request, visits))

    def write_to(self, past: Past) -> Past:
        """Turn another past of one request into this one."""
        visits = past.visited[0]
        past.tick = self.tick
        visits.tick = self.tick
        visits.node = self.node
        visits.rate = self.rate
        visits.rated_at = self.rated_at
        return past


def is_single(past: Past) -> bool:
    """A second request adds either a node or a gap."""
    return len(past.visited) == 1 and past.visited[0].gap == 0


def single_of(past: Past) -> Single:
    visits = past.visited[0]
    return Single(visits.tick, visits.node, visits.rate, visits.rated_at)
