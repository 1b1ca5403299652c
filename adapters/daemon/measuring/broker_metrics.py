"""The metrics of the daemon's two connections, and of what waits in them."""

import time
from collections.abc import Iterator

from prometheus_client.metrics_core import Metric

from adapters.client.link_metrics import collect_links
from adapters.client.links import DAEMON_SESSION_SECONDS
from adapters.daemon.broker.connections import Connections
from adapters.metrics.families import counter, gauge


def collect(connections: Connections) -> Iterator[Metric]:
    inbox, terms = connections.inbox, connections.intake.terms
    yield from collect_links({"intake": connections.intake, "output": connections.output})
    granted = terms.session_expiry_seconds if terms else None
    yield gauge(
        "broker_session_expiry_seconds",
        "How long the broker keeps requests for an absent daemon, as far as it says.",
        DAEMON_SESSION_SECONDS if granted is None else granted,
    )
    yield counter(
        "sessions_lost", "Times the broker had lost the session.", connections.sessions_lost
    )
    yield counter("client_id_takeovers", "Times another client took the id.", connections.takeovers)
    queued = {"intake": inbox.bytes, "output": connections.output.outbox.bytes}
    yield gauge("backlog_bytes", "Messages waiting in the daemon.", queued, "queue")
    age = time.monotonic() - inbox.oldest_arrival if inbox.oldest_arrival else 0
    yield gauge("backlog_age_seconds", "How long the oldest unplanned message has waited.", age)
    yield gauge("intake_paused", "1 while the intake is held back.", not inbox.has_room.is_set())
    yield counter("intake_pauses", "Times the intake was held back.", inbox.pauses)
