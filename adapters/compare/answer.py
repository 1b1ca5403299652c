"""What a comparison says to do, in words. The report and the terminal both show it."""

from typing import NamedTuple

from adapters.compare.comparison import Comparison
from adapters.compare.contenders import NO_CACHING, OWN
from adapters.compare.disks import MAX_FACTOR
from adapters.compare.results import Interval, Result
from adapters.compare.starter import can_run
from adapters.money.amounts import format_bytes
from adapters.money.prices import MONTH_US
from adapters.money.rounding import coarse_tick_warning, roughly
from adapters.replay.pricing import LRU, SQUARE, Rule
from adapters.replay.sizes import unsized_warning
from planner.tiers import listed

#: Two bills that differ by less than this share are a near tie.
_NEAR_TIE = 0.03
#: A trace is short unless it lasts this many hops' worth of time.
_FEWEST_HOPS = 5
_FEWEST_SAMPLED = 200
_TIERS_NAMED = 4
#: A tick is long for a disk if it brings this share of its size, on average.
_MOST_PASSING = 0.1
#: The ways of placing a request that say nothing of where it really arrived.
_MADE_UP_PLACES = ("hash", "spread")


class Saving(NamedTuple):
    """The share of `other`'s bill that is saved. It is negative if `other` is cheaper."""

    other: Result
    share: float
    #: Half the width of its 95% interval; 0 unless it is an estimate.
    margin: float

    @staticmethod
    def of(result: Result, other: Result) -> "Saving":
        ratio = result.total / other.total
        spread = result.ledger.spread.plus(other.ledger.spread, times=-ratio)
        return Saving(
            other, 1 - ratio, spread.margin / other.total + ratio * (result.bias + other.bias)
        )

    @property
    def interval(self) -> Interval:
        return Interval(self.share - self.margin, min(1.0, self.share + self.margin))

    def describe(self) -> str:
        """Such as `4.9% less than`."""
        if not self.share and not self.margin:
            return "the same as"
        sign, way = (1, "less") if self.share >= 0 else (-1, "more")
        low, high = sorted(sign * end for end in self.interval)
        between = f" (between {low:.1%} and {high:.1%})" if self.margin else ""
        return f"{sign * self.share:.1%} {way}{between} than"


class Answer:
    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison
        self.has_verdict = comparison.request.has_terms
        # Of equals, one that needs no hindsight wins, and then a usual one.
        ranked = sorted(
            (each for each in comparison.results if each.name != SQUARE and self.has_verdict),
            key=lambda result: (result.total, not result.is_online, result.name in OWN),
        )
        own = next((result for result in ranked if result.name in OWN), None)
        usual = next((result for result in ranked if result.name not in OWN), None)
        plain = next((result for result in ranked if result.name == NO_CACHING), None)
        #: The policy to use, and the best of dline's own.
        self.choice = ranked[0] if ranked else None
        self.own = own
        #: The best that the daemon can run.
        self.runnable = next((each for each in ranked if can_run(each, comparison.setup)), None)
        #: What the best of dline's own saves over the best usual one.
        self.saving = Saving.of(own, usual) if own and usual else None
        #: What the choice saves over no caching.
        self.saving_by_caching = Saving.of(ranked[0], plain) if plain else None
        self.duration_us = comparison.summary.last_time_us - comparison.summary.first_time_us

    @property
    def pays(self) -> bool | None:
        """Whether dline's own policies beat the usual ones; None unless both were priced."""
        return self.saving.share > 0 if self.saving else None

    @property
    def featured(self) -> list[Result]:
        """The rows that the answer speaks of, the choice first."""
        others = (saving.other for saving in (self.saving, self.saving_by_caching) if saving)
        return list({row.name: row for row in (self.choice, self.own, *others) if row}.values())

    def monthly(self, amount: float) -> float | None:
        """At the trace's pace. None without prices, or for a trace that lasts no time."""
        if not self._comparison.setup.prices or not self.duration_us:
            return None
        return amount * MONTH_US / self.duration_us

    def headline(self) -> str:
        if not self.has_verdict:
            return "No verdict yet: that needs your prices, or your disks."
        if not self.choice:
            return "All of these need hindsight."
        if self.choice.name == NO_CACHING:
            advice = "Cache nothing."
        else:
            advice = f"Use {_in_words(self.choice)}."
        return f"dline would not pay on this trace. {advice}" if self.pays is False else advice

    def reasons(self) -> list[str]:
        choice, saving, by_caching = self.choice, self.saving, self.saving_by_caching
        if not choice:
            return [] if self.has_verdict else [self.assumption()]
        reasons = [f"It costs {self._cost(choice)}."]
        if saving and self.pays:
            usual = saving.other
            hindsight = "" if usual.is_online else ", tuned in hindsight"
            reasons.append(
                f"That is {saving.describe()} the best usual policy, {_in_words(usual)}{hindsight}"
                f"{self._difference(choice, usual)}."
            )
        if by_caching and NO_CACHING not in (choice.name, saving and saving.other.name):
            reasons.append(
                f"It is {by_caching.describe()} no caching"
                f"{self._difference(choice, by_caching.other)}."
            )
        if saving and self.own and not self.pays:
            reasons.append(f"dline's best policy, {self.own.name}, costs {saving.describe()} that.")
        return reasons + self._against_lru()

    def assumption(self) -> str:
        """What the bills rest on, if there is no verdict."""
        return (
            f"These bills assume that a hop is worth {roughly(self._comparison.setup.tick_us)} of "
            "storage. At real prices it is worth hours or days, and the order is quite another."
        )

    def flags_to_add(self) -> str:
        """Typical prices of an SSD and of transfer."""
        size = "" if self._comparison.knows_sizes else " --size 1MB"
        return f"--storage-price 0.08 --transfer-price 0.02{size}"

    def caveats(self) -> list[str]:
        """Why the answer is weak, if it is."""
        comparison, saving = self._comparison, self.saving
        setup, summary, survey = comparison.setup, comparison.summary, comparison.survey
        caveats = []
        if comparison.is_estimate:
            caveats.append(
                f"This is an estimate, scaled up from {survey.contents:,} of the contents, with "
                f"{survey.requests / summary.requests:.1%} of the requests. Each interval holds "
                "the full figure 19 times in 20. Disks and hit ratios have no interval, and a "
                f"sample can overstate adaptive's bill by about {3 if setup.line.disks else 1}%."
            )
        if comparison.is_estimate and survey.contents < min(_FEWEST_SAMPLED, summary.contents):
            caveats.append("So few contents make the intervals unsure too: give a larger share.")
        split = next((result for result in comparison.results if result.partitions > 1), None)
        if split and comparison.request.partitions is None:
            caveats.append(
                f"So many contents stay live that {split.name} is priced as {split.setting}, as it "
                "would run live. --partitions 1 prices a single daemon, and takes more memory."
            )
        if saving and self.own and abs(saving.share) < max(_NEAR_TIE, saving.margin):
            caveats.append(
                f"It is a near tie between {self.own.name} and {saving.other.name}, so other "
                "traffic may turn the order round."
            )
        hop_us = setup.hop_us or setup.line.hop_cost * setup.tick_us
        if setup.line.rent and self.duration_us < _FEWEST_HOPS * hop_us:
            caveats.append(
                f"The log is short: it covers {roughly(self.duration_us)}, while a hop is worth "
                f"{roughly(hop_us)} of storage. Caches start empty and are not billed after its "
                f"end, so a month may cost quite otherwise. Try {roughly(_FEWEST_HOPS * hop_us)} "
                "or more."
            )
        if coarse := coarse_tick_warning(hop_us, setup.tick_us):
            caveats.append(f"{coarse[0].upper()}{coarse[1:]}.")
        caveats += self._disk_caveats()
        caveats += (f"{each[0].upper()}{each[1:]}." for each in summary.assumptions())
        if made_up := sum(summary.places.get(method, 0) for method in _MADE_UP_PLACES):
            caveats.append(
                f"Places are hashed: {made_up / sum(summary.places.values()):.0%} of the requests "
                "were given to a node by a hash, not by where they arrived. List each node's "
                "locations or networks in a config file to price your real network."
            )
        if comparison.knows_sizes and (unsized := unsized_warning(comparison.sizes, setup)):
            caveats.append(
                f"Sizes are {'guessed' if setup.default_size else 'missing'}: {unsized}."
            )
        if comparison.is_synthetic:
            caveats.append(
                "The log is synthetic, so none of this says anything about your traffic."
            )
        return caveats

    def _against_lru(self) -> list[str]:
        if not (found := self._comparison.disk_findings):
            return []
        flows = ["leaves the origin", *(f"enters tier {n + 1}" for n in range(1, _TIERS_NAMED))]
        changes = ", and ".join(
            f"{abs(share):.1%} {'less' if share >= 0 else 'more'} {flow}"
            for share, flow in zip(found.savings, flows, strict=False)
        )
        sentences = [f"Under adaptive {changes}, beside LRU on the same disks."]
        if found.lru_factor is None:
            sentences.append(f"LRU would not match that with {MAX_FACTOR} times the disks.")
        elif found.lru_factor > 1:
            sentences.append(f"LRU would need {found.lru_factor:.2f} times the disks to match it.")
        return sentences

    def _disk_caveats(self) -> list[str]:
        comparison, line, caveats = self._comparison, self._comparison.setup.line, []
        if comparison.left_out:
            caveats.append(
                f"Left out, as too large for the disks: {', '.join(comparison.left_out)}."
            )
        lru = next((result for result in comparison.results if result.rule == Rule(LRU)), None)
        if not (line.disks and lru and lru.bill.in_bytes):
            return caveats
        sizes = line.disks.sizes
        if all(
            2 * peak < size for peak, size in zip(lru.bill.in_bytes.peak_bytes, sizes, strict=True)
        ):
            caveats.append(
                "The log is short: even LRU fills no disk by half, so it cannot show what full "
                "disks would do. Try a longer one."
            )
        ticks = 1 + self.duration_us // comparison.setup.tick_us
        if all(sizes) and sum(lru.ledger.bytes_into_tiers) / ticks > _MOST_PASSING * sum(sizes):
            caveats.append(
                "The tick is long for these disks: what passes through in one takes no room here, "
                "but would in a real cache. Use a shorter --tick."
            )
        return caveats

    def _cost(self, result: Result) -> str:
        if self._comparison.setup.rates and not self._comparison.setup.prices:
            return (
                f"{format_bytes(result.total)} of traffic, counted for each unit of length; "
                "--transfer-price turns that into money"
            )
        if not self._comparison.setup.prices:
            return (
                f"{result.total / self._comparison.lower_bound:.2f} times the lower bound; "
                "--storage-price and --transfer-price turn that into money"
            )
        month, amount = self.monthly(1) or 1, self._comparison.setup.format_amount
        cost = amount(month * result.total)
        if result.margin:
            low, high = (
                amount(month * end) for end in Interval.around(result.total, result.margin)
            )
            cost = f"about {cost} (between {low} and {high})"
        if not self.duration_us:
            return f"{cost} for this trace, which lasts no time"
        return f"{cost} a month, at the pace of these {roughly(self.duration_us)}"

    def _difference(self, result: Result, other: Result) -> str:
        monthly = self.monthly(other.total - result.total)
        amount = self._comparison.setup.format_amount
        return "" if monthly is None else f": a saving of {amount(monthly)} a month"


def _in_words(result: Result) -> str:
    rule = result.rule
    if rule.name == NO_CACHING or rule.ttl_ticks == 0 or (rule.lru and not rule.lru.capacity):
        return "no caching"
    if rule.lru:
        where = "at every node passed" if rule.lru.everywhere else "only at the asking node"
        sizes = list(map(format_bytes, listed(rule.lru.capacity)))
        return f"LRU with {_by_tier(sizes, ' a node')} and a copy left {where}"
    if rule.name == LRU:
        return "LRU on the same disks"
    if result.ttls_us:
        times = [roughly(time_us) if time_us else "0" for time_us in result.ttls_us]
        return f"{rule.name} with a fixed time of {_by_tier(times)}"
    return f"{rule.name} as {result.setting}" if result.setting else rule.name


def _by_tier(values: list[str], unit: str = "") -> str:
    if len(values) == 1:
        return values[0] + unit
    above = (f"{value}{unit} in tier {tier}" for tier, value in enumerate(values[:-1], 1))
    return f"{', '.join(above)} and {values[-1]} below"
