"""The bill at the operator's prices, and the bytes behind it."""

from grafana_foundation_sdk.models.common import BigValueTextMode
from grafana_foundation_sdk.models.dashboard import Dashboard

from deploy.grafana.panels import (
    DECIMAL_BYTES,
    DECIMAL_BYTES_PER_SECOND,
    MONEY,
    NO_DISKS,
    NO_PRICES,
    POLICY,
    SHARE,
    TIER,
    Panel,
    assemble,
    bars,
    chart,
    figure,
)
from deploy.grafana.queries import (
    ACTING,
    SHADOW,
    along_the_line,
    increase,
    monthly_increase,
    monthly_rate,
    rate,
    ratio,
    scaled_up,
    total,
)

_MONEY = "dline_money_total"
_SAMPLE_MONEY = "dline_sample_money_total"
_BOUND = "dline_sample_lower_bound_money_total"
_ORIGIN = "dline_origin_bytes_total"
_REQUESTED = "dline_requested_bytes_total"
_NO_SHADOW = f"{NO_PRICES} and --shadow"
_NO_SIZES = "Needs sizes"


def build() -> Dashboard:
    return assemble(
        "Money",
        "The bill of one line in the currency of its prices, summed over its partitions.",
        {
            "Money over the selected time": _totals(),
            "Against the bound and other policies": _comparison(),
            "Bytes over the selected time": _byte_totals(),
            "From the origin": _origin(),
            "On the disks": _disks(),
            "By tier": _tiers(),
        },
    )


def _totals() -> list[Panel]:
    acting = increase(_SAMPLE_MONEY, where=ACTING)
    shadows = increase(_SAMPLE_MONEY, by="policy", where=SHADOW)
    saving = f"(1 - bottomk(1, {ratio(shadows, acting)}))"
    month = monthly_increase(_MONEY)
    return [
        figure(
            "Money",
            "Storage plus transfer, at --storage-price and --transfer-price. Without those, see "
            "the cost dashboard.",
            MONEY,
            {"total": increase(_MONEY)},
        ).no_value(NO_PRICES),
        figure(
            "Money by kind",
            "Storage is billed as each tick closes, so select a time of many ticks.",
            MONEY,
            {"{{kind}}": increase(_MONEY, by="kind")},
        ).no_value(NO_PRICES),
        figure(
            "Money a month",
            "The same, scaled to 30 days. Select whole days: traffic follows the time of day.",
            MONEY,
            {"a month": month},
        ).no_value(NO_PRICES),
        figure(
            "The best shadow would save a month",
            "Below zero, the acting policy beats them all. Until a hop's worth of time has passed "
            "since the start, the shadows are still filling their caches, and this says little.",
            MONEY,
            {"{{policy}}": f"{saving} * on () group_left () ({month})"},
        )
        .text_mode(BigValueTextMode.VALUE_AND_NAME)
        .no_value(_NO_SHADOW),
    ]


def _comparison() -> list[Panel]:
    policies = increase(_SAMPLE_MONEY, by="policy, role")
    over_range = increase(_SAMPLE_MONEY, where=ACTING), increase(_MONEY)
    now = rate(_SAMPLE_MONEY, where=ACTING), monthly_rate(_MONEY)
    estimate = "With --sample, the shadows and the bound are scaled up to the whole line."
    return [
        chart(
            "Storage and transfer, as a month's rate",
            "What 30 days would cost at the pace of each moment.",
            MONEY,
            {"{{kind}}": monthly_rate(_MONEY, by="kind")},
            stacked=True,
        ).no_value(NO_PRICES),
        chart(
            "Each policy, as a month's rate",
            f"What 30 days would cost at the pace of each moment. {estimate}",
            MONEY,
            {
                POLICY: scaled_up(rate(_SAMPLE_MONEY, by="policy, role"), *now),
                "lower bound": scaled_up(rate(_BOUND), *now),
            },
        ).no_value(_NO_SHADOW),
        bars(
            "Money under each policy",
            f"Over the selected time. {estimate}",
            MONEY,
            {
                POLICY: f"sort_desc({scaled_up(policies, *over_range)})",
                "lower bound": scaled_up(increase(_BOUND), *over_range),
            },
        ).no_value(_NO_SHADOW),
    ]


def _byte_totals() -> list[Panel]:
    return [
        figure(
            "Bytes from the origin",
            "What the plan fetches over the links from the origin.",
            DECIMAL_BYTES,
            {"origin": f"{increase(_ORIGIN)} and {increase(_REQUESTED)} > 0"},
        ).no_value(_NO_SIZES),
        figure(
            "Byte hit ratio",
            "The share of the requested bytes that did not come from the origin.",
            SHARE,
            {"ratio": f"1 - {ratio(increase(_ORIGIN), increase(_REQUESTED))}"},
        ).no_value(_NO_SIZES),
        figure(
            "Requests without a size",
            "Their contents count at --size. Without that flag, they are missing from every panel "
            "on this dashboard.",
            SHARE,
            {
                "share": ratio(
                    increase("dline_unsized_requests_total"), increase("dline_requests_total")
                )
            },
        ).no_value("Needs traffic"),
    ]


def _origin() -> list[Panel]:
    return [
        chart(
            "Bytes requested, and fetched from the origin",
            "Each request counts at its content's whole size.",
            DECIMAL_BYTES_PER_SECOND,
            {"requested": rate(_REQUESTED), "from the origin": rate(_ORIGIN)},
        ),
        chart(
            "Byte hit ratio over time",
            "The plan lowers the bill, and does not aim at this ratio: where storage is dear, a "
            "low one is right.",
            SHARE,
            {"ratio": f"1 - {ratio(rate(_ORIGIN), rate(_REQUESTED))}"},
        ).no_value(_NO_SIZES),
    ]


def _disks() -> list[Panel]:
    stored = along_the_line("dline_stored_bytes")
    return [
        chart(
            "Stored bytes per node",
            "The size of the stored copies. On a long line a series is a run of neighbours.",
            DECIMAL_BYTES,
            {"{{node}}": stored},
        ),
        chart(
            "Peak bytes per node",
            "The disk that each node has needed since the daemons started. The partitions' peaks "
            "are added up, so with several it errs on the high side.",
            DECIMAL_BYTES,
            {"{{node}}": along_the_line("dline_peak_stored_bytes")},
        ),
        chart(
            "Share of each fixed disk that is planned",
            "Full is normal. With agents it stays below 100%, since a real cache needs the rest "
            "for its overhead and for copies that pass through.",
            SHARE,
            {"{{node}}": f"{stored} / ({along_the_line('dline_disk_bytes')} > 0)"},
        ).no_value(NO_DISKS),
    ]


def _tiers() -> list[Panel]:
    return [
        chart(
            "Stored bytes per tier",
            "Tier 1 is the caches that fetch from the origin, and tier 2 those below them.",
            DECIMAL_BYTES,
            {TIER: total("dline_tier_stored_bytes", by="tier")},
            stacked=True,
        ),
        chart(
            "Bytes into each tier",
            "What the plan moves over all the links that lead into a tier.",
            DECIMAL_BYTES_PER_SECOND,
            {TIER: rate("dline_tier_transferred_bytes_total", by="tier")},
        ),
    ]
