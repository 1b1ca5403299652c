"""What the demo on real caches adds to the summary."""

from typing import Any

from adapters.basics.text import describe_cost
from adapters.money.amounts import describe_money
from planner.tiers import listed


def real_facts(summary: dict[str, Any]) -> list[tuple[str, object]]:
    real, planned = summary["real_cost"]["total"], summary["cost"]["total"]
    against_plan = f", {real / planned - 1:+.1%} against the plan" if planned else ""
    facts: list[tuple[str, object]] = [
        ("failed requests", summary["failed"]),
        (f"real cost on {summary['caches']}", describe_cost(summary["real_cost"]) + against_plan),
    ]
    if "real_money" in summary:
        facts.append(("real money", describe_money(summary["real_money"])))
    for rival in summary["alone"]:
        ttl = ",".join(f"{seconds}s" for seconds in listed(rival["ttl_seconds"]))
        facts.append((f"alone, TTL {ttl}", describe_cost(rival["real_cost"])))
    if best := min((rival["real_cost"]["total"] for rival in summary["alone"]), default=0):
        which = "the best of those" if len(summary["alone"]) > 1 else "the same caches alone"
        facts.append(("saving", f"{1 - real / best:.1%} against {which}"))
    return facts
