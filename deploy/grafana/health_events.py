"""The health dashboard's rows on what the daemons are sent, and when."""

from deploy.grafana.panels import (
    COUNT,
    DAEMON,
    PER_SECOND,
    REQUESTS_PER_SECOND,
    SECONDS,
    Panel,
    chart,
    figure,
)
from deploy.grafana.queries import rate, series, total


def rows() -> dict[str, list[Panel]]:
    return {
        "Events": _events(),
        "Clock": _clock(),
        "Purges, changes and forgetting": _changes(),
    }


def _events() -> list[Panel]:
    return [
        chart(
            "Requests by daemon",
            "One content belongs to one partition, so a very popular one makes these uneven.",
            REQUESTS_PER_SECOND,
            {DAEMON: rate("dline_requests_total", by="instance")},
            stacked=True,
        ),
        chart(
            "Refusals",
            "Events and messages that were not served. The log has an example of each reason.",
            PER_SECOND,
            {"{{reason}}": rate("dline_refusals_total", by="reason")},
            stacked=True,
        ),
        chart(
            "Repeats and bad sizes",
            "A request that repeats an id is dropped. One with a bad size is served without it.",
            PER_SECOND,
            {
                "repeated": rate("dline_repeated_events_total"),
                "bad sizes": rate("dline_bad_sizes_total"),
            },
        ),
    ]


def _clock() -> list[Panel]:
    opened = series("dline_open_tick_timestamp_seconds")
    return [
        chart(
            "Late and early events",
            "Such requests are served in the open tick, and early clock events are ignored. Early "
            "ones point to a producer with a wrong date.",
            PER_SECOND,
            {
                "late requests": rate("dline_late_events_total"),
                "early requests": rate("dline_early_events_total"),
                "early clock events": rate("dline_early_clocks_total"),
            },
        ),
        chart(
            "Age of the open tick",
            "It should stay between zero and a tick's length. Below zero the daemon's clock is "
            "ahead. Far above, the event clock stands still or follows an old log.",
            SECONDS,
            {DAEMON: f"timestamp({opened}) - ({opened} > 0)"},
        ),
        figure(
            "Clock setbacks",
            "Times that a daemon's clock was set back since that daemon started.",
            COUNT,
            {"setbacks": total("dline_clock_setbacks_total")},
            red_from=1,
        ).height(8),
        figure(
            "Clock offset",
            "How far setbacks have left the stream's ticks ahead of the time, at the most.",
            SECONDS,
            {"offset": f"max({series('dline_clock_offset_seconds')})"},
        ).height(8),
    ]


def _changes() -> list[Panel]:
    return [
        chart(
            "Purges",
            "Contents purged. Each one's next request goes to the origin.",
            PER_SECOND,
            {"purges": rate("dline_commands_total", where='op="purge"')},
        ),
        chart(
            "Changes of the line",
            "Changes of the line, the policy or the prices since each daemon started. A refused "
            "one changed nothing, and the log says why.",
            COUNT,
            {"{{outcome}}": total("dline_reconfigurations_total", by="outcome")},
        ).decimals(0),
        chart(
            "Contents forgotten to make room",
            "Forgetting those with no copy (none) is normal at --max-contents. The others "
            "(evicted) lose copies that the policy wanted.",
            PER_SECOND,
            {"copies: {{copies}}": rate("dline_forgotten_contents_total", by="copies")},
            stacked=True,
        ),
    ]
