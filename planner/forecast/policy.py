"""The forecast as a policy of its own, with no guard."""

from typing import Any, Final, final

from mypy_extensions import mypyc_attr

from planner.bits import ORIGIN
from planner.forecast.line_placement import LinePlacement
from planner.forecast.model import Model
from planner.forecast.past import Past, load_past, warm_pasts
from planner.forecast.placement import Placement
from planner.forecast.rhythm import deadline
from planner.forecast.single import Single, is_single, single_of
from planner.forecast.tree_placement import TreePlacement
from planner.forecast.worth import Worth
from planner.line import Line
from planner.policy import FORGET, Policy, Tracker
from planner.renumbering import Renumbering

#: After a request, one look this share of a hop's price ahead may spare the reviews until then.
LEAP_HOPS: Final = 1 / 8
#: A node's rate is worked out anew once its age has changed by one part in this many.
RERATE_DIVISOR: Final = 4
_FOR_EVER: Final = 1 << 60


@final
class ForecastPolicy(Policy):
    def __init__(self, line: Line) -> None:
        super().__init__(line)
        self.model = Model(line)
        self.placement = _placement(line, self.model)
        self.worth = Worth(line, self.model)
        #: In ticks: the least time between reviews, the leap, and how long a content may be idle.
        self.first_step = max(1, int(self.model.scales.fastest))
        self.leap = _leap(line)
        self.memory = int(self.model.scales.lives[0])
        #: A single is reviewed as this past, so that there is one way to review.
        self.stand_in = Single(0, 0, 0.0, 0).as_past(self.model.scales.one_request)
        #: By node, the latest record of a single that was made or loaded.
        self._singles = [Single(-1, 0, 0.0, 0)] * (line.nodes + 1)

    def track(self) -> Tracker:
        return ForecastTracker(self)

    def load(self, state: list[Any]) -> Tracker:
        tracker = ForecastTracker(self)
        past = load_past(state, self.model.scales.one_request)
        if is_single(past):
            tracker.single = self.share(single_of(past))
        else:
            tracker.past = past
        return tracker

    def share(self, single: Single) -> Single:
        """The record itself, or its node's latest one if that says the same."""
        if not single.says_the_same(self._singles[single.node]):
            self._singles[single.node] = single
        return self._singles[single.node]

    def adopted_lifetime(self, node: int, adopted: int) -> int:
        return super().adopted_lifetime(node, adopted) if self.line.rent else _FOR_EVER

    def can_become(self, other: Policy) -> bool:
        """What has been learned is tied to the time scales."""
        if not isinstance(other, ForecastPolicy) or other.line.rent != self.line.rent:
            return False
        return other.model.scales.lives == self.model.scales.lives

    def reshape(self, line: Line, renumbering: Renumbering) -> None:
        self.line = line
        self.model.shares = self.model.shares.on(line, renumbering.numbers)
        self.placement = _placement(line, self.model)
        self.worth = Worth(line, self.model)
        self.leap = _leap(line)
        self._singles = [Single(-1, 0, 0.0, 0)] * (line.nodes + 1)

    def learns_across_contents(self) -> bool:
        return True

    def dump_shared(self) -> list[Any]:
        return self.model.dump()

    def load_shared(self, state: list[Any]) -> None:
        self.model.load(state)


def _placement(line: Line, model: Model) -> Placement:
    return TreePlacement(line, model.shares) if line.branches else LinePlacement(model.shares)


def _leap(line: Line) -> int:
    return int(LEAP_HOPS * line.hop_cost * min(line.lengths))


@final
@mypyc_attr(acyclic=True)
class ForecastTracker(Tracker):
    """Reviews the copies after each request, and then ever less often."""

    __slots__ = ("past", "policy", "single")

    def __init__(self, policy: ForecastPolicy) -> None:
        self.wake = FORGET
        self.policy = policy
        #: It has the first of these after one request, and the second after more.
        self.single: Single | None = None
        self.past: Past | None = None

    def request(self, tick: int, node: int, present: int) -> int:
        model, single = self.policy.model, self.single
        if single is not None:
            if single.tick == tick and single.node == node:
                return 0
            self.past = single.as_past(model.scales.one_request)
            self.single = None
        if self.past is None:
            model.first_request(tick, node)
            self.single = self.policy.share(Single(tick, node, 0.0, tick))
        else:
            model.request(self.past, tick, node)
        return 0

    def close(self, tick: int, present: int) -> int:
        single = self.single
        if single is None:
            assert self.past is not None
            return self._review(self.past, tick, present)
        if single.reviewed != tick or single.present != present:
            past = single.write_to(self.policy.stand_in)
            single.keep = self._review(past, tick, present)
            single.wake = self.wake
            single.reviewed = tick
            single.present = present
            is_rerated = past.visited[0].rated_at != single.rated_at
            single.next = single_of(past) if is_rerated else None
        self.single = single.next or single
        self.wake = single.wake
        return single.keep

    def worth(self, tick: int, node: int, held: int) -> float:
        return self.policy.worth.of(self._any_past(), tick, node, held)

    def warm(self, for_request: bool) -> float:
        if self.single is not None:
            return self.single.rate
        return 0.0 if self.past is None else self.past.warm()

    def warm_worths(self, trackers: list[Tracker], node: int) -> float:
        pasts = []
        for tracker in trackers:
            if isinstance(tracker, ForecastTracker) and tracker.past is not None:
                pasts.append(tracker.past)
        return warm_pasts(pasts, node, self.policy.line.has_children(node))

    def purge(self, tick: int) -> bool:
        return True

    def renumber(self, tick: int, renumbering: Renumbering) -> None:
        if (single := self.single) is not None:
            node = renumbering.numbers[single.node]
            self.single = self.policy.share(Single(single.tick, node, single.rate, single.rated_at))
        elif self.past is not None:
            self.past.renumber(renumbering.numbers)

    def dump(self) -> list[Any]:
        return self._any_past().dump()

    def _any_past(self) -> Past:
        past = self.past if self.single is None else self.single.write_to(self.policy.stand_in)
        assert past is not None
        return past

    def _review(self, past: Past, tick: int, present: int) -> int:
        policy = self.policy
        before, past.before = past.before, None
        age, leap = tick - past.tick, policy.leap
        forget_at = past.tick + policy.memory
        if not policy.line.rent and (present != ORIGIN or tick < forget_at):
            # A copy that costs nothing stays until its disk needs the room.
            self.wake = forget_at if present == ORIGIN else _FOR_EVER
            return present
        if tick >= forget_at:
            self.wake = FORGET
            return ORIGIN
        if policy.line.branches:
            # A review of a tree takes longer. Fewer of them save a fifth of the time for 0.3% of
            # the bill, and do best by the rates late in their step.
            step = max(policy.first_step, age)
            middle = tick + (3 * step + 2) // 4
            if before is not None and tick - before.tick <= 2 * step:
                leap = 0  # The next request is likely to come before any review.
        else:
            step = max(policy.first_step, age // 2)
            middle = tick + (step + 1) // 2
        self.wake = forget_at
        if age or leap <= 2 * step:
            keep = self._choose(past, present, tick, middle)
        else:
            # Rates fall with age, so if the choice is the same at both ends it holds in between.
            later = self._choose(past, present, tick, tick + leap)
            keep = present if later == present else self._choose(past, present, tick, middle)
            if keep == later:
                step = leap
        self.wake = forget_at if keep == ORIGIN else min(self.wake, tick + step)
        return keep

    def _choose(self, past: Past, present: int, now: int, tick: int) -> int:
        """The copies that pay at `tick`'s rates. Brings `wake` forward to any beat's deadline."""
        model, placement = self.policy.model, self.policy.placement
        shares, caution = model.shares, model.caution(tick)
        spread = caution * model.spread.rate(past, tick)
        at_stake = spread * shares.priced_sums[-1]
        for visits in past.visited:
            moved = max(tick - visits.rated_at, visits.rated_at - tick)
            if moved * RERATE_DIVISOR >= tick - visits.tick:
                visits.rate = model.repeats.rate(visits, tick)
                visits.rated_at = tick
            rate = caution * visits.rate
            if visits.streak:
                beat = model.rhythm.rate_until_due(visits, now)
                if beat:
                    rate += beat
                    self.wake = min(self.wake, deadline(visits))
            placement.set_own_rate(visits.rank, visits.node, rate)
            at_stake += rate * shares.prices[visits.node]
        if at_stake <= 1:
            return ORIGIN  # Even saving every transfer would not pay for one copy.
        return placement.cheapest_copies(present, spread, len(past.visited))
