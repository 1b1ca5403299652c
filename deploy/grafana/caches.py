"""The real caches, as their agents see them: what they cost, and whether they follow the plan."""

from collections.abc import Callable

from grafana_foundation_sdk.models.dashboard import Dashboard

from deploy.grafana.panels import (
    BYTES,
    COUNT,
    DECIMAL_BYTES,
    DECIMAL_BYTES_PER_SECOND,
    MONEY,
    NO_DISKS,
    NO_PRICES,
    PER_SECOND,
    REQUESTS_PER_SECOND,
    SHARE,
    TIER,
    TIMES,
    Panel,
    Queries,
    assemble,
    bars,
    chart,
    figure,
)
from deploy.grafana.queries import (
    ACTING,
    AGENTS,
    LINE,
    MONTH_SECONDS,
    SHADOW,
    increase,
    monthly_increase,
    rate,
    ratio,
    scaled_up,
    series,
    total,
)

_NO_AGENTS = "Needs agents"
_NODE = "{{node}}"


def build() -> Dashboard:
    # An agent sees all partitions, so it can only be compared with all daemons together.
    return assemble(
        "Caches",
        "The real caches of one line. Their agents are the job named as the line's, with -agent.",
        {
            "At a glance": _glance(),
            "The real bill beside the planned one and the shadows": _bills(),
            "The same in money": _money(),
            "Following the plan": _following(),
            "By tier": _tiers(),
            "The agents' work": _work(),
            "The agents' health": _health(),
        },
        by_daemon=False,
    )


def _by_node(metric: str) -> str:
    return total(f"dline_agent_{metric}", by="node", of=AGENTS)


def _glance() -> list[Panel]:
    real = increase("dline_agent_cost_total", of=AGENTS)
    return [
        figure(
            "Agents by mode",
            "There should be one for each node. One that is watching changes nothing in its cache.",
            COUNT,
            {"{{mode}}": total("dline_agent_info", by="mode", of=AGENTS)},
        ).no_value(_NO_AGENTS),
        figure(
            "Silent agents",
            "Those that Prometheus cannot scrape. Their caches are missing from the real bill.",
            COUNT,
            {"silent": f"sum(1 - {series('up', of=AGENTS)})"},
            red_from=1,
        ).no_value(_NO_AGENTS),
        figure(
            "Real over planned",
            "The real bill over the planned one, in the selected time. It should be near 1 where "
            "the agents act. Where they only watch, what is above 1 is what acting could save.",
            TIMES,
            {"ratio": ratio(real, increase("dline_cost_total", of=LINE))},
        )
        .decimals(2)
        .no_value(_NO_AGENTS),
        figure(
            "Real money a month",
            "What the caches held and fetched in the selected time, scaled to 30 days.",
            MONEY,
            {"a month": monthly_increase("dline_agent_money_total", of=AGENTS)},
        ).no_value(f"{NO_PRICES} and agents"),
    ]


def _side_by_side(unit: str, over: Callable[..., str]) -> Queries:
    """`unit` is cost or money, as in the metrics' names, and `over` is `rate` or `increase`."""
    planned, sample = over(f"dline_{unit}_total", of=LINE), f"dline_sample_{unit}_total"
    shadows = over(sample, by="policy", where=SHADOW, of=LINE)
    return {
        "real": over(f"dline_agent_{unit}_total", of=AGENTS),
        "planned": planned,
        "{{policy}} (shadow)": scaled_up(shadows, over(sample, where=ACTING, of=LINE), planned),
    }


def _bills() -> list[Panel]:
    return [
        chart(
            "Real and planned cost",
            "The real bill comes from the caches' own logs and contents. With --sample, the "
            "shadows are scaled up to the whole line.",
            COUNT,
            _side_by_side("cost", rate),
        ).axis_label("cost a second"),
        bars(
            "Real and planned bill",
            "Over the selected time, in ticks of storage.",
            COUNT,
            _side_by_side("cost", increase),
        ),
    ]


def _money() -> list[Panel]:
    rates = _side_by_side("money", rate)
    return [
        chart(
            "Real and planned money, as a month's rate",
            "What 30 days would cost at the pace of each moment.",
            MONEY,
            {legend: f"{MONTH_SECONDS} * {query}" for legend, query in rates.items()},
        ).no_value(NO_PRICES),
        bars(
            "Real and planned money",
            "Over the selected time.",
            MONEY,
            _side_by_side("money", increase),
        ).no_value(NO_PRICES),
    ]


def _following() -> list[Panel]:
    return [
        chart(
            "Copies held and planned",
            "What each cache holds, and what the plan stores there.",
            COUNT,
            {_NODE: _by_node("copies"), f"{_NODE}, planned": _by_node("planned_copies")},
        ),
        chart(
            "Drift",
            "Planned copies that wait for a viewer (missing), and copies that the plan does not "
            "know (unplanned), which stay until they have cost as much as a fetch, or their "
            "room is needed.",
            COUNT,
            {"{{node}}, {{kind}}": total("dline_agent_drift_copies", by="node, kind", of=AGENTS)},
        ),
        chart(
            "Bytes held",
            "The size of the contents in each cache.",
            DECIMAL_BYTES,
            {_NODE: _by_node("bytes")},
        ),
        chart(
            "Share of each fixed disk in use",
            "What the copies take, with their overhead. Nearly full is normal.",
            SHARE,
            {_NODE: f"{_by_node('disk_taken_bytes')} / {_by_node('disk_bytes')}"},
        ).no_value(NO_DISKS),
    ]


def _by_tier(by_node: str) -> str:
    tiers = total("dline_agent_tier_info", by="node, tier", of=AGENTS)
    return f"sum by (tier) ({by_node} * on (node) group_left (tier) {tiers})"


def _tiers() -> list[Panel]:
    fetched = rate("dline_agent_fetched_bytes_total", by="node", of=AGENTS)
    return [
        chart(
            "Bytes held by each tier",
            "Tier 1 is the caches that fetch from the origin, and tier 2 those below them.",
            DECIMAL_BYTES,
            {
                TIER: _by_tier(_by_node("bytes")),
                f"{TIER}, planned": total("dline_tier_stored_bytes", by="tier", of=LINE),
            },
        ),
        chart(
            "Bytes fetched by each tier",
            "What has crossed the links into a tier, and what the plan moves there.",
            DECIMAL_BYTES_PER_SECOND,
            {
                TIER: _by_tier(fetched),
                f"{TIER}, planned": rate("dline_tier_transferred_bytes_total", by="tier", of=LINE),
            },
        ),
    ]


def _passed_share(metric: str) -> str:
    passed = rate(metric, by="node", where='way="passed"', of=AGENTS)
    return f"{passed} / ({rate(metric, by='node', of=AGENTS)} > 0)"


def _work() -> list[Panel]:
    return [
        chart(
            "Requests in the caches' logs",
            "Only those that are reported reach the planner. Those that the origin forbids to "
            "cache are not planned.",
            REQUESTS_PER_SECOND,
            {
                "{{outcome}}": rate("dline_agent_requests_total", by="outcome", of=AGENTS),
                "uncacheable": rate("dline_agent_uncacheable_requests_total", of=AGENTS),
                "unreadable": rate("dline_agent_unreadable_lines_total", of=AGENTS),
            },
            stacked=True,
        ),
        chart(
            "Share that passes the caches by",
            "Answers that came from no copy and did not become one, such as private pages.",
            SHARE,
            {
                f"{_NODE}, requests": _passed_share("dline_agent_answers_total"),
                f"{_NODE}, bytes": _passed_share("dline_agent_answer_bytes_total"),
            },
        ),
        chart(
            "Failovers",
            "Misses that went round a cache's parent.",
            REQUESTS_PER_SECOND,
            {_NODE: rate("dline_agent_failovers_total", by="node", of=AGENTS)},
        ),
        chart(
            "Drops and prefetches",
            "Copies that the agents removed, by cause, and copies that they had fetched.",
            PER_SECOND,
            {
                "drops: {{cause}}": rate("dline_agent_drops_total", by="cause", of=AGENTS),
                "prefetches": rate("dline_agent_prefetches_total", of=AGENTS),
                "failed prefetches": rate("dline_agent_prefetch_failures_total", of=AGENTS),
            },
        ),
        chart(
            "Pending purges",
            "Purges that an agent has heard of, and has yet to confirm.",
            COUNT,
            {_NODE: _by_node("pending_purges")},
        ),
    ]


def _health() -> list[Panel]:
    states = {
        "answering scrapes": "up",
        "ready": "dline_agent_ready",
        "following the plan": "dline_agent_following",
        "reaching the cache": "dline_agent_cache_up",
        "seeing its log": "dline_agent_log_up",
    }
    return [
        chart(
            "Agents in good order",
            "Every line should be at the number of nodes.",
            COUNT,
            {legend: total(metric, of=AGENTS) for legend, metric in states.items()},
        ).decimals(0),
        chart(
            "Free disk above the floor",
            "At zero the agent drops copies, whatever the plan says.",
            BYTES,
            {_NODE: f"{_by_node('disk_free_bytes')} - {_by_node('disk_floor_bytes')}"},
        ),
        chart(
            "Log yet to be read",
            "If this keeps growing, the agent is too slow for its cache's traffic.",
            BYTES,
            {_NODE: _by_node("log_backlog_bytes")},
        ),
    ]
