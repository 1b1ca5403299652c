"""A comparison as JSON. docs/compare.md describes the keys."""

from typing import Any

from adapters.compare.answer import Answer, Saving
from adapters.compare.comparison import Comparison
from adapters.compare.results import Interval, Result
from adapters.compare.starter import Starter
from adapters.replay.sizes import sizes_as_dict
from planner.tiers import listed


def as_json(comparison: Comparison, answer: Answer, starter: Starter | None) -> dict[str, Any]:
    results, setup = comparison.results, comparison.setup
    shown: dict[str, Any] = {
        **comparison.summary.as_dict(),
        "lower_bound": round(comparison.survey.cost),
        "policies": {result.name: result.bill.cost.as_dict() for result in results},
        "details": {result.name: _details(comparison, result) for result in results},
    }
    if comparison.knows_sizes:
        shown |= sizes_as_dict(comparison.sizes, setup)
    if setup.prices:
        shown["money"] = {
            "lower_bound": comparison.lower_bound,
            "policies": {result.name: result.bill.amounts.as_dict() for result in results},
        }
    if setup.line.disks:
        shown["disks"] = _disks(comparison)
    choice = answer.choice
    shown["answer"] = {
        "policy": choice and choice.name,
        "dline_pays": answer.pays,
        "monthly_cost": choice and answer.monthly(choice.total),
        "best_usual": answer.saving and answer.saving.other.name,
        "saving": answer.saving and answer.saving.share,
        "saving_over_no_caching": answer.saving_by_caching and answer.saving_by_caching.share,
        "config": starter.shown_config() if starter and starter.result is choice else None,
        "caveats": [*([] if answer.has_verdict else [answer.assumption()]), *answer.caveats()],
    }
    if comparison.is_estimate:
        shown["estimate"] = _estimate(comparison, answer)
    return shown


def _details(comparison: Comparison, result: Result) -> dict[str, Any]:
    details: dict[str, Any] = {
        "ratio": result.bill.cost.total / round(comparison.survey.cost),
        "local_share": result.local_share,
        "online": result.is_online,
    }
    if result.ttls_us:
        details["ttl"] = result.ttl
    if lru := result.rule.lru:
        details |= {"capacity": lru.largest, "everywhere": lru.everywhere}
        if comparison.setup.line.branches:
            details["capacity_by_tier"] = listed(lru.capacity)
    if result.partitions > 1:
        details["partitions"] = result.partitions
    if comparison.setup.line.disks:
        details["moved_bytes"] = result.bill.moved_bytes
        details["bytes_into_tiers"] = list(map(round, result.ledger.bytes_into_tiers))
    if comparison.setup.prices:
        details["money_ratio"] = result.total / comparison.lower_bound
    return details | (result.bill.in_bytes._asdict() if result.bill.in_bytes else {})


def _disks(comparison: Comparison) -> dict[str, Any]:
    disks, found = comparison.setup.line.disks, comparison.disk_findings
    return {
        "sizes": disks and disks.sizes,
        "left_out": comparison.left_out,
        "savings_by_tier": found and found.savings,
        "lru_factor": found and found.lru_factor,
    }


def _estimate(comparison: Comparison, answer: Answer) -> dict[str, Any]:
    """Each interval stands under the key of the figure that it is for."""
    survey, results = comparison.survey, comparison.results

    def interval(saving: Saving | None) -> Interval | None:
        return saving.interval if saving else None

    intervals: dict[str, Any] = {
        "lower_bound": Interval.around(survey.cost, survey.cost_spread.margin),
        "policies": {r.name: Interval.around(r.bill.cost.total, r.cost_margin) for r in results},
        "saving": interval(answer.saving),
        "saving_over_no_caching": interval(answer.saving_by_caching),
    }
    if comparison.setup.prices:
        intervals["money"] = {
            "lower_bound": Interval.around(comparison.lower_bound, survey.spread.margin),
            "policies": {r.name: Interval.around(r.total, r.margin) for r in results},
        }
    elif comparison.setup.rates:
        intervals["moved_bytes"] = {r.name: Interval.around(r.total, r.margin) for r in results}
    return {
        "share": comparison.request.share,
        "seed": comparison.request.seed,
        "contents": survey.contents,
        "requests": survey.requests,
        "intervals": intervals,
    }
