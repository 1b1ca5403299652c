"""What the demo on real caches adds to the summary."""

from typing import Any

from adapters.basics.text import describe_cost
from adapters.money.amounts import describe_money, format_bytes
from planner.tiers import listed


def real_facts(summary: dict[str, Any], sign: str) -> list[tuple[str, object]]:
    real, planned = summary["real_cost"]["total"], summary["cost"]["total"]
    against_plan = f", {real / planned - 1:+.1%} against the plan" if planned else ""
    facts: list[tuple[str, object]] = [
        ("failed requests", summary["failed"]),
        (f"real cost on {summary['caches']}", describe_cost(summary["real_cost"]) + against_plan),
    ]
    if "real_money" in summary:
        facts.append(("real money", describe_money(summary["real_money"], sign)))
    if has_disks := "real_peak_bytes" in summary:
        facts.append(("real traffic", _traffic(summary)))
    for rival in summary["alone"]:
        times = listed(rival["ttl_seconds"] or [])
        label = f"alone, TTL {','.join(f'{each}s' for each in times)}" if times else "alone"
        traffic = f"; {_traffic(rival)}" if has_disks else ""
        facts.append((label, describe_cost(rival["real_cost"]) + traffic))
    if best := min((rival["real_cost"]["total"] for rival in summary["alone"]), default=0):
        which = "the best of those" if len(summary["alone"]) > 1 else "the same caches alone"
        facts.append(("saving", f"{1 - real / best:.1%} against {which}"))
    return facts


def _traffic(bill: dict[str, Any]) -> str:
    peaks = ", ".join(map(format_bytes, bill["real_peak_bytes"]))
    return f"{format_bytes(bill['real_volume']['byte_lengths'])} moved; held at most {peaks}"
