"""What the forecast learns across contents, one request at a time."""

from typing import Any, Final, final

from mypy_extensions import i64

from planner.forecast.past import MAX_VISITED_NODES, History, Past, Visits
from planner.forecast.rates import RateModel
from planner.forecast.rhythm import Rhythm
from planner.forecast.scales import Scales
from planner.forecast.shares import Shares
from planner.line import Line

#: Histories are sorted into kinds by the logarithm of their count, so that what is true of
#: popular contents is not assumed of those seen once.
SPREAD_KINDS: Final = 8
REPEAT_COUNTS: Final = 4
#: The first guesses at how many requests one request brings about, anywhere and at its own node.
SPREAD_OFFSPRING: Final = 0.8
REPEAT_OFFSPRING: Final = 0.1
#: What a request that its own node fully explains still says about the other nodes.
REPEAT_SPREAD: Final = 0.3
#: The weights are renewed when the requests or the stream's age have grown by so much.
FIT_FIRST_REQUESTS: Final = 4
FIT_REQUESTS_DIVISOR: Final = 64
FIT_MOST_REQUESTS: Final = 256
FIT_AGE_GROWTH: Final = 1.2
#: A stream counts as this old at its first request, so that its first ticks are no huge rate.
FIRST_AGE: Final = 4
#: Dropping a copy cannot be undone, while keeping it can, so rates are rounded up: always a
#: little, and more while the stream is too young to have paid for one hop.
CAUTION: Final = 1.1
YOUNG_CAUTION: Final = 0.8


@final
class Model:
    def __init__(self, line: Line) -> None:
        self.scales = Scales(line)
        self.spread = RateModel(self.scales, SPREAD_KINDS, SPREAD_OFFSPRING)
        self.repeats = RateModel(self.scales, REPEAT_COUNTS * REPEAT_COUNTS, REPEAT_OFFSPRING)
        self.rhythm = Rhythm()
        self.shares = Shares(line)
        self._hop_cost = line.hop_cost
        self._requests = 0
        self._next_fit = 0
        #: The tick from which the stream's age counts, and its age at the last fit.
        self._birth = 0
        self._fitted_age: int = FIRST_AGE

    def first_request(self, tick: int, node: int) -> None:
        """Learn from a content's first request, whose histories are of kind 0."""
        self.spread.start(tick, 0)
        self.repeats.start(tick, 0)
        self.shares.counts[node] += 1.0
        self._count_request(tick)

    def request(self, past: Past, tick: int, node: int) -> None:
        """Learn from a later request, and add it to the content's past."""
        place = past.find(node)
        visits = None if place < 0 else past.visited[place]
        if visits is not None and visits.tick == tick:
            return
        if past.tick != tick:
            past.before = History(past.tick, past.kind, past.levels)
        spread_part = self._attribute(past.before, visits, tick, node)
        self.shares.counts[node] += spread_part

        kind = _magnitude(self.spread.count(past, tick), SPREAD_KINDS)
        amount = REPEAT_SPREAD + (1 - REPEAT_SPREAD) * spread_part
        self.spread.extend(past, tick, kind, amount)

        # A node's repeats are sorted by the content's count as well as by their own.
        kind = REPEAT_COUNTS * min((kind + 1) // 2, REPEAT_COUNTS - 1)
        if visits is not None:
            kind += _magnitude(self.repeats.count(visits, tick), REPEAT_COUNTS)
            self.repeats.extend(visits, tick, kind, 1.0)
            visits.rated_at = tick
            past.make_latest(place)
        elif len(past.visited) < MAX_VISITED_NODES:
            past.add(Visits(tick, kind, self.repeats.start(tick, kind), node))
        else:
            self.repeats.drop(past.visited[0], tick)
            past.replace_least_recent(Visits(tick, kind, self.repeats.start(tick, kind), node))
        self._count_request(tick)

    def caution(self, tick: int) -> float:
        """The factor on the rates of spread and repeats, for a decision about `tick`."""
        age = tick - 1 - self._birth
        young = self._hop_cost / (self._hop_cost + age)
        # Only requests renew the weights, so a silence since then has to be allowed for here.
        return (CAUTION + YOUNG_CAUTION * young) * self._fitted_age / age

    def dump(self) -> list[Any]:
        parts = [self.spread.dump(), self.repeats.dump(), self.rhythm.dump(), self.shares.dump()]
        return [self._requests, self._next_fit, self._birth, self._fitted_age, *parts]

    def load(self, state: list[Any]) -> None:
        self._requests, self._next_fit, self._birth, self._fitted_age = state[:4]
        self.spread.load(state[4])
        self.repeats.load(state[5])
        self.rhythm.load(state[6])
        self.shares.load(state[7])

    def _attribute(
        self, before: History | None, visits: Visits | None, tick: int, node: int
    ) -> float:
        """Split a request among its causes. Returns the part that its node does not explain."""
        line_rate = 0.0 if before is None else self.spread.rate(before, tick)
        part = 1.0
        if visits is not None:
            spread = line_rate * self.shares.shares[node]
            repeats = self.repeats.rate(visits, tick)
            rhythm = self.rhythm.rate(visits, tick)
            total = spread + repeats + rhythm
            if repeats:
                self.repeats.attribute(visits, tick, repeats, repeats / total)
            if total:
                part = spread / total
            self.rhythm.note(visits, tick, rhythm / total if rhythm else 0.0)
        if before is not None and line_rate:
            self.spread.attribute(before, tick, line_rate, part)
        return part

    def _count_request(self, tick: int) -> None:
        if not self._requests:
            self._birth = tick - FIRST_AGE
        self._requests += 1
        age = tick - self._birth
        if self._requests < self._next_fit and age <= FIT_AGE_GROWTH * self._fitted_age:
            return
        was_filled, filled = self.scales.filled(self._fitted_age), self.scales.filled(age)
        self.spread.fit(tick, was_filled, filled)
        self.repeats.fit(tick, was_filled, filled)
        self.shares.fit(age - self._fitted_age)
        self._fitted_age = age
        batch = FIT_FIRST_REQUESTS + self._requests // FIT_REQUESTS_DIVISOR
        self._next_fit = self._requests + min(batch, FIT_MOST_REQUESTS)


def _magnitude(count: float, kinds: int) -> i64:
    """0 for next to no earlier request, 1 for one, 2 for two, then one more for each doubling."""
    return min(int(1.5 * count + 0.5).bit_length(), kinds - 1)
