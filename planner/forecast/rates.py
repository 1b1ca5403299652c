"""Learns how past requests raise the rate of later ones."""

from typing import Any, Final, final

from librt.vecs import vec
from mypy_extensions import i64

from planner.forecast.past import History
from planner.forecast.scales import Scales

#: In requests, the strength of the pull of each kind towards all kinds pooled, and of the pool
#: towards the first guess.
KIND_PRIOR: Final = 0.25
POOL_PRIOR: Final = 0.5
#: A kind's evidence fades over a window of its requests. It starts short, since early requests
#: were split among their causes by poor weights, and stops growing, since traffic changes.
FIRST_WINDOW: Final = 30.0
WINDOW_GROWTH: Final = 0.05
LAST_WINDOW: Final = 1000.0
#: Each new member moves the window on by this much too. Otherwise a kind that has long explained
#: nothing would be given no requests, and so could never learn that it now does.
ARRIVAL_PROGRESS: Final = 0.02


@final
class Cohort:
    """All the histories of one kind, and the evidence for its weights, scale by scale."""

    def __init__(self, scales: Scales, weights: vec[float]) -> None:
        self.scales = scales
        self.weights = weights
        #: The members' levels add up to `levels` plus `arrivals` at `tick`. The sum fades as they
        #: do, so a content that never comes back counts against the weights without being woken.
        self.tick = 0
        self.levels = vec[float]([0.0] * scales.count)
        self.arrivals = 0.0
        #: The requests put down to each scale, and its level summed over the ticks: up to the
        #: last fit, and since.
        self.events = vec[float]([0.0] * scales.count)
        self.exposure = vec[float]([0.0] * scales.count)
        self.new_exposure = vec[float]([0.0] * scales.count)
        #: How far the window has moved on since the last fit, and its length.
        self.progress = 0.0
        self.window: float = FIRST_WINDOW

    def advance(self, tick: int) -> None:
        if tick == self.tick:
            return
        decays = self.scales.decays(tick - self.tick)
        areas, levels, exposure = self.scales.areas, self.levels, self.new_exposure
        arrivals, alive = self.arrivals, len(decays)
        for scale in range(len(levels)):
            level = levels[scale] + arrivals
            left = level * decays[scale] if scale < alive else 0.0
            levels[scale] = left
            exposure[scale] += (level - left) * areas[scale]
        self.progress += ARRIVAL_PROGRESS * arrivals
        self.arrivals = 0.0
        self.tick = tick

    def settle(self, tick: int, filled: vec[float]) -> None:
        """Take in the exposure since the last fit, when the levels had `filled` so far."""
        self.advance(tick)
        for scale in range(len(filled)):
            # Rounding can leave an emptied cohort a little under zero.
            self.exposure[scale] += max(0.0, self.new_exposure[scale]) / filled[scale]
            self.new_exposure[scale] = 0.0

    def fade(self) -> None:
        self.window = min(LAST_WINDOW, self.window + WINDOW_GROWTH * self.progress)
        kept = self.window / (self.window + self.progress)
        for scale in range(len(self.events)):
            self.events[scale] *= kept
            self.exposure[scale] *= kept
        self.progress = 0.0

    def dump(self) -> list[Any]:
        lists = [self.weights, self.levels, self.events, self.exposure, self.new_exposure]
        copies = [list(values) for values in lists]
        return [self.tick, self.arrivals, self.progress, self.window, copies]

    def load(self, state: list[Any]) -> None:
        self.tick, self.arrivals, self.progress, self.window, lists = state
        copies = [vec[float](values) for values in lists]
        self.weights, self.levels, self.events, self.exposure, self.new_exposure = copies


@final
class RateModel:
    """A history's rate is its levels times the weights of its kind.

    `offspring` is the first guess at how many later requests one request brings about.
    """

    def __init__(self, scales: Scales, kinds: int, offspring: float) -> None:
        self.scales = scales
        self._guess = vec[float]([offspring / len(scales.lives) / area for area in scales.areas])
        self._cohorts = vec[Cohort]([Cohort(scales, self._guess[:]) for _ in range(kinds)])

    def rate(self, history: History, tick: int) -> float:
        """The requests to expect in a later tick."""
        decays = self.scales.decays(tick - history.tick)
        weights, levels = self._cohorts[history.kind].weights, history.levels
        rate = 0.0
        for decay, weight, level in zip(decays, weights, levels):  # noqa: B905
            rate += weight * level * decay
        return rate

    def count(self, history: History, tick: int) -> float:
        """The history's requests, faded on the slowest scale."""
        decays = self.scales.decays(tick - history.tick)
        return history.levels[0] * decays[0] if len(decays) else 0.0

    def attribute(self, history: History, tick: int, rate: float, part: float) -> None:
        """Put `part` of a request down to the history, which gave it `rate`."""
        decays = self.scales.decays(tick - history.tick)
        cohort = self._cohorts[history.kind]
        cohort.progress += part
        weights, events, levels = cohort.weights, cohort.events, history.levels
        factor = part / rate
        for scale in range(len(decays)):
            events[scale] += factor * weights[scale] * levels[scale] * decays[scale]

    def start(self, tick: int, kind: i64) -> vec[float]:
        """Count a new history of one request among its kind. Returns its levels."""
        cohort = self._cohorts[kind]
        cohort.advance(tick)
        cohort.arrivals += 1.0
        return self.scales.one_request

    def extend(self, history: History, tick: int, kind: i64, amount: float) -> None:
        """Add a request that counts for `amount`, after which the history is of `kind`."""
        decays = self.scales.decays(tick - history.tick)
        earlier, levels = history.levels, vec[float]([amount] * self.scales.count)
        for scale in range(len(decays)):
            levels[scale] = amount + earlier[scale] * decays[scale]
        cohort = self._cohorts[kind]
        cohort.advance(tick)
        cohort.arrivals += amount
        if kind != history.kind:
            self.drop(history, tick)
            for scale in range(len(decays)):
                cohort.levels[scale] += levels[scale] - amount
        history.tick = tick
        history.kind = kind
        history.levels = levels

    def drop(self, history: History, tick: int) -> None:
        """Stop counting the history among its kind."""
        decays = self.scales.decays(tick - history.tick)
        cohort = self._cohorts[history.kind]
        cohort.advance(tick)
        for scale in range(len(decays)):
            cohort.levels[scale] -= history.levels[scale] * decays[scale]

    def fit(self, tick: int, was_filled: vec[float], filled: vec[float]) -> None:
        """Renew the weights. See `Scales.filled` for the two lists, at the last fit and now.

        Dividing by them makes a level a rate from the first ticks on, so the weights learned on
        a young stream stay right as it ages.
        """
        between = filled[:]
        for scale in range(len(filled)):
            between[scale] = (was_filled[scale] + filled[scale]) / 2
        for cohort in self._cohorts:
            cohort.settle(tick, between)
        for scale in range(len(filled)):
            events: float = POOL_PRIOR
            exposure = POOL_PRIOR / self._guess[scale]
            for cohort in self._cohorts:
                events += cohort.events[scale]
                exposure += cohort.exposure[scale]
            prior_exposure = KIND_PRIOR * exposure / events
            for cohort in self._cohorts:
                weight = (cohort.events[scale] + KIND_PRIOR) / (
                    cohort.exposure[scale] + prior_exposure
                )
                cohort.weights[scale] = weight / filled[scale]
        for cohort in self._cohorts:
            cohort.fade()

    def dump(self) -> list[Any]:
        return [cohort.dump() for cohort in self._cohorts]

    def load(self, state: list[Any]) -> None:
        for cohort, saved in zip(list(self._cohorts), state, strict=True):
            cohort.load(saved)
