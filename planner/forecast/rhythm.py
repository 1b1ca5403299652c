"""Learns how far to trust a node that has asked for a content at a steady interval."""

from typing import Any, Final, final

from librt.vecs import vec
from mypy_extensions import i64

from planner.forecast.past import Visits

#: Under this many ticks, gaps are too often equal by chance.
SHORTEST_GAP: Final = 8
#: Two gaps are equal if they differ by no more than a tick and one part in this many.
TOLERANCE: Final = 10
LONGEST_STREAK: Final = 3
#: A rhythm that is kept less often than this is not worth a wake-up.
LEAST_TRUST: Final = 0.1
#: The first guess at how often a rhythm is kept.
PRIOR_KEPT: Final = 0.2
PRIOR_TRIED: Final = 2.5
#: Past this many tries, the counts shrink by this factor.
WINDOW: Final = 500.0
FADE: Final = 0.9


def deadline(visits: Visits) -> int:
    """The last tick in which a request would keep the rhythm."""
    return visits.tick + visits.gap + _slack(visits)


def _slack(visits: Visits) -> int:
    return 1 + visits.gap // TOLERANCE


@final
class Rhythm:
    def __init__(self) -> None:
        #: By streak: how often it was seen, and how often the next request then came on time.
        self._tried = vec[float]([0.0] * (LONGEST_STREAK + 1))
        self._kept = vec[float]([0.0] * (LONGEST_STREAK + 1))

    def rate(self, visits: Visits, tick: int) -> float:
        """The chance that the rhythm brings a request in `tick`."""
        if not visits.streak:
            return 0.0
        slack = _slack(visits)
        if not -slack <= tick - visits.tick - visits.gap <= slack:
            return 0.0
        return self._trust(visits.streak) / (2 * slack + 1)

    def rate_until_due(self, visits: Visits, tick: int) -> float:
        """The chance of the next beat, for each tick that a copy would have to wait for it."""
        trust = self._trust(visits.streak)
        if trust < LEAST_TRUST:
            return 0.0
        wait = deadline(visits) - tick
        return trust / max(1.0, wait - trust * _slack(visits)) if wait > 0 else 0.0

    def note(self, visits: Visits, tick: int, part: float) -> None:
        """Note a request, of which `part` is put down to the rhythm."""
        self._kept[visits.streak] += part
        visits.gap = tick - visits.tick
        if visits.gap < SHORTEST_GAP:
            visits.streak = 0
            return
        streak: i64 = 1
        if part:
            streak = min(visits.streak + 1, LONGEST_STREAK)
        visits.streak = streak
        self._tried[streak] += 1.0
        if self._tried[streak] > WINDOW:
            self._tried[streak] *= FADE
            self._kept[streak] *= FADE

    def dump(self) -> list[Any]:
        return [list(self._tried), list(self._kept)]

    def load(self, state: list[Any]) -> None:
        self._tried = vec[float](state[0])
        self._kept = vec[float](state[1])

    def _trust(self, streak: i64) -> float:
        return min(1.0, (self._kept[streak] + PRIOR_KEPT) / (self._tried[streak] + PRIOR_TRIED))
