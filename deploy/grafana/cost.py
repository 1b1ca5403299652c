"""What the line costs, how far that is from the best possible, and what would cost less."""

from grafana_foundation_sdk.models.common import BigValueTextMode
from grafana_foundation_sdk.models.dashboard import Dashboard

from deploy.grafana.panels import (
    COUNT,
    PER_SECOND,
    POLICY,
    REQUESTS_PER_SECOND,
    SHARE,
    TIER,
    TIMES,
    Panel,
    assemble,
    bars,
    chart,
    figure,
)
from deploy.grafana.queries import ACTING, SHADOW, along_the_line, increase, rate, ratio, total

_COST = "dline_cost_total"
_REQUESTS = "dline_requests_total"
_SAMPLE_COST = "dline_sample_cost_total"
_BOUND = "dline_sample_lower_bound_total"
_NO_BOUND = "Needs traffic and --bound"
_NO_SHADOW = "Needs traffic and --shadow"


def build() -> Dashboard:
    return assemble(
        "Cost",
        "The bill of one line, in ticks of storage, summed over its partitions.",
        {
            "Over the selected time": _totals(),
            "The bill": _bill(),
            "Against the bound and other policies, on the sample": _comparison(),
            "Along the line": _placement(),
        },
    )


def _totals() -> list[Panel]:
    acting = increase(_SAMPLE_COST, where=ACTING)
    shadows = increase(_SAMPLE_COST, by="policy", where=SHADOW)
    return [
        figure(
            "Bill",
            "Storage plus transfer. The unit is one copy kept for one tick.",
            COUNT,
            {"total": increase(_COST)},
        ),
        figure(
            "Bill by kind",
            "A hop costs the hop cost times the link's length. The origin's own copy is free.",
            COUNT,
            {"{{kind}}": increase(_COST, by="kind")},
        ),
        figure(
            "Requests",
            "Requests served. Refused and repeated events are not among them.",
            COUNT,
            {"requests": increase(_REQUESTS)},
        ),
        figure(
            "Mean cost of a request",
            "The bill over the number of requests.",
            COUNT,
            {"cost": ratio(increase(_COST), increase(_REQUESTS))},
        ),
        figure(
            "Times the bound",
            "The acting policy's bill over a lower bound on that of any plan, even one that knows "
            "the future. D-Line is usually at 2 to 3.5.",
            TIMES,
            {"ratio": ratio(acting, increase(_BOUND))},
        )
        .decimals(2)
        .no_value(_NO_BOUND),
        figure(
            "The best shadow would save",
            "The share of the bill that the cheapest shadow would have saved. Below zero, the "
            "acting policy beats them all.",
            SHARE,
            {"{{policy}}": f"1 - bottomk(1, {ratio(shadows, acting)})"},
        )
        .text_mode(BigValueTextMode.VALUE_AND_NAME)
        .no_value(_NO_SHADOW),
    ]


def _bill() -> list[Panel]:
    by_kind = rate(_COST, by="kind")
    return [
        chart(
            "Storage against transfer",
            "What the line spends a second on keeping copies, and on moving them.",
            COUNT,
            {"{{kind}}": by_kind},
            stacked=True,
        ).axis_label("cost a second"),
        chart(
            "Cost per request",
            "The same over the rate of requests, so that a change in traffic does not hide a "
            "change in efficiency.",
            COUNT,
            {"{{kind}}": ratio(by_kind, rate(_REQUESTS))},
            stacked=True,
        ),
    ]


def _comparison() -> list[Panel]:
    policies = rate(_SAMPLE_COST, by="policy, role")
    shadows = rate(_SAMPLE_COST, by="policy", where=SHADOW)
    return [
        chart(
            "Ratio to the bound",
            "Each policy's cost over the lower bound. The bound grows when a request comes, but "
            "storage is paid beforehand, so for a moment a ratio can fall below 1.",
            TIMES,
            {POLICY: ratio(policies, rate(_BOUND))},
        ).no_value(_NO_BOUND),
        chart(
            "What each shadow would save",
            "As a share of the acting policy's cost. After a restart the shadows begin with "
            "empty caches, and look worse than they are for a while.",
            SHARE,
            {"{{policy}}": f"1 - {ratio(shadows, rate(_SAMPLE_COST, where=ACTING))}"},
        ).no_value(_NO_SHADOW),
        bars(
            "Bill of each policy",
            "Over the selected time, for the contents that --sample lets through.",
            COUNT,
            {
                POLICY: f"sort_desc({increase(_SAMPLE_COST, by='policy, role')})",
                "lower bound": increase(_BOUND),
            },
        ).no_value(_NO_SHADOW),
    ]


def _placement() -> list[Panel]:
    return [
        chart(
            "Copies per node",
            "Stored copies, with the node next to the origin at the bottom. On a long line a band "
            "is a run of neighbours.",
            COUNT,
            {"{{node}}": along_the_line("dline_copies")},
            stacked=True,
        ),
        chart(
            "Copies and transfers per tier",
            "Stored copies, and those that arrive in a second. Tier 1 is next to the origin.",
            COUNT,
            {
                f"{TIER}, stored": total("dline_tier_copies", by="tier"),
                f"{TIER}, arriving": rate("dline_tier_transfers_total", by="tier"),
            },
        ),
        chart(
            "Where requests found a copy",
            "At the asking node (local), at a cache nearer the origin (upstream), or only at the "
            "origin.",
            REQUESTS_PER_SECOND,
            {"{{outcome}}": rate(_REQUESTS, by="outcome")},
            stacked=True,
        ),
        chart(
            "Commands",
            "The work that the plan gives the caches.",
            PER_SECOND,
            {"{{op}}": rate("dline_commands_total", by="op")},
        ),
    ]
