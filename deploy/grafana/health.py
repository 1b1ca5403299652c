"""Whether the daemons are up, keeping pace and losing nothing."""

from grafana_foundation_sdk.models.dashboard import Dashboard

from deploy.grafana import health_broker, health_events
from deploy.grafana.panels import (
    BYTES,
    COUNT,
    DAEMON,
    SECONDS,
    SHARE,
    Panel,
    assemble,
    chart,
    figure,
)
from deploy.grafana.queries import increase, quantile, rate, series, total


def build() -> Dashboard:
    return assemble(
        "Health",
        "The daemons of one line. Counts are summed over partitions; limits are shown for each.",
        {
            "At a glance": _glance(),
            "Pace": _pace(),
            **health_events.rows(),
            **health_broker.rows(),
            "Journal": _journal(),
            "Capacity": _capacity(),
            "Simulated line": _simulator(),
        },
    )


def _glance() -> list[Panel]:
    return [
        figure(
            "Daemons ready",
            "Those whose /readyz answers 200. There should be one for each partition.",
            COUNT,
            {"ready": total("dline_ready")},
        ).no_value("0"),
        figure(
            "Daemons down or not ready",
            "Those that Prometheus cannot scrape, those that are recovering their state, and "
            "those that say they cannot serve.",
            COUNT,
            {"not ready": f"sum(1 - ({series('dline_ready')} or {series('up')}))"},
            red_from=1,
        ),
        figure(
            "Sessions lost",
            "Times that the broker had forgotten a daemon, and any requests that it held for it, "
            "since that daemon started.",
            COUNT,
            {"lost": total("dline_sessions_lost_total")},
            red_from=1,
        ),
        figure(
            "Refused",
            "Events and messages refused over the selected time.",
            COUNT,
            {"refused": f"round({increase('dline_refusals_total')})"},
            red_from=1,
        ),
        figure(
            "Failed journal writes",
            "Over the selected time. Nothing is acknowledged until a write succeeds.",
            COUNT,
            {"failed": f"round({increase('dline_journal_failures_total')})"},
            red_from=1,
        ),
        figure(
            "Live contents",
            "Contents that the planner remembers.",
            COUNT,
            {"contents": total("dline_live_contents")},
        ),
    ]


def _percentiles(histogram: str) -> dict[str, str]:
    return {"median": quantile(0.5, histogram), "99th percentile": quantile(0.99, histogram)}


def _pace() -> list[Panel]:
    return [
        chart(
            "Tick lag",
            "From the end of a tick until its stores and evictions left.",
            SECONDS,
            _percentiles("dline_tick_lag_seconds"),
        ),
        chart(
            "Step duration",
            "From taking messages, through planning and the journal, to acknowledging them.",
            SECONDS,
            _percentiles("dline_step_duration_seconds"),
        ),
        chart(
            "Age of the backlog",
            "How long the oldest unplanned message has waited in the daemon; and the age of the "
            "latest request by its own time, which includes the wait at the broker.",
            SECONDS,
            {
                DAEMON: series("dline_backlog_age_seconds"),
                f"{DAEMON}, since the request": series("dline_request_age_seconds"),
            },
        ),
        chart(
            "Size of the backlog",
            "Requests waiting to be planned (intake), and commands waiting to leave (output).",
            BYTES,
            {"{{queue}}": total("dline_backlog_bytes", by="queue")},
        ),
    ]


def _journal() -> list[Panel]:
    return [
        chart(
            "Time spent on commits",
            "The share of its time that a daemon waits for the disk. Zero without --state.",
            SHARE,
            {DAEMON: rate("dline_journal_commit_seconds_sum", by="instance")},
        ),
        chart(
            "Steps since the last snapshot",
            "What a daemon would replay after a crash. It should rise and fall like a saw.",
            COUNT,
            {DAEMON: series("dline_journal_steps")},
        ),
        chart(
            "State on disk",
            "The size of each state directory.",
            BYTES,
            {DAEMON: series("dline_state_bytes")},
        ),
    ]


def _capacity() -> list[Panel]:
    return [
        chart(
            "CPU",
            "As a share of one core, which is all that a daemon can plan on.",
            SHARE,
            {DAEMON: rate("process_cpu_seconds_total", by="instance")},
        ),
        chart(
            "Memory",
            "Resident memory, which grows with the live contents and with each shadow.",
            BYTES,
            {DAEMON: series("process_resident_memory_bytes")},
        ),
        chart(
            "Live contents against the limit",
            "At real prices 100% of --max-contents is normal: a daemon then forgets an old content "
            "for each new one.",
            SHARE,
            {DAEMON: f"{series('dline_live_contents')} / {series('dline_live_contents_limit')}"},
        ),
    ]


def _simulator() -> list[Panel]:
    # The simulator is a job of its own, so the choice of daemons does not apply to it.
    return [
        chart(
            "The two bills",
            "The simulated caches work out their own bill from the commands. It should follow "
            "that of all the daemons together.",
            COUNT,
            {
                "planner": rate("dline_cost_total"),
                "simulated caches": "sum(rate(dline_simulator_cost_total[$__rate_interval]))",
            },
        ).axis_label("cost a second"),
        chart(
            "Violations",
            "Faults of the planner that the simulated caches have found since they started.",
            COUNT,
            {"{{kind}}": "sum by (kind) (dline_simulator_violations_total)"},
        ).no_value("No simulated line"),
    ]
