"""The daemon's metrics. Their names are public: docs/metrics.md lists them."""

import time
from collections.abc import Iterator
from importlib.metadata import version

from prometheus_client.metrics_core import Metric

from adapters.basics.durations import SECOND_US
from adapters.daemon.daemon import Daemon
from adapters.daemon.shadows import Shadows
from adapters.metrics.families import counter, gauge, histogram
from adapters.metrics.histogram import SECONDS_BUCKETS, Histogram
from adapters.metrics.node_groups import node_groups

MAX_NODE_SERIES = 64
_VERSION = version("dline-planner")


def collect(daemon: Daemon) -> Iterator[Metric]:
    yield from _about(daemon)
    yield from _planning(daemon)
    yield from _events(daemon)
    yield from _broker(daemon)
    yield from _journal(daemon)
    if daemon.shadows:
        yield from _comparison(daemon, daemon.shadows)


def _about(daemon: Daemon) -> Iterator[Metric]:
    settings, topics = daemon.settings, daemon.settings.topics
    facts = {
        "version": _VERSION,
        "policy": settings.setup.policy,
        "clock": settings.clock_name,
        "partition": str(topics.partition),
        "partitions": str(topics.partitions),
    }
    yield gauge("info", "How the daemon is set up.", {tuple(facts.values()): 1}, *facts)
    yield gauge("ready", "1 while /readyz answers 200.", daemon.why_not_ready() is None)
    tick_seconds = settings.setup.tick_us / SECOND_US
    yield gauge("tick_length_seconds", "The length of a tick.", tick_seconds)
    began = daemon.core.engine.tick * tick_seconds
    yield gauge("open_tick_timestamp_seconds", "When the open tick began.", began)
    yield histogram("tick_duration_seconds", "Planning time spent on a tick.", daemon.tick_seconds)
    yield histogram(
        "tick_lag_seconds", "From a tick's end until its commands left.", daemon.tick_lag_seconds
    )
    yield histogram(
        "step_duration_seconds", "From taking messages to acknowledging them.", daemon.step_seconds
    )


def _planning(daemon: Daemon) -> Iterator[Metric]:
    core, line = daemon.core, daemon.core.engine.line
    by_hops, from_origin = core.counts.by_hops, core.counts.from_origin
    yield counter("cost", "The bill, in ticks of storage.", daemon.cost._asdict(), "kind")
    outcomes = {
        "local": by_hops[0],
        "upstream": sum(by_hops[1:]) - from_origin,
        "origin": from_origin,
    }
    yield counter("requests", "Requests, by where the nearest copy was.", outcomes, "outcome")
    hops = Histogram([0, *(2**power for power in range((line.nodes - 1).bit_length() + 1))])
    for links, requests in enumerate(by_hops):
        hops.observe(links, requests)
    yield histogram("request_hops", "Links from the nearest copy to the asking node.", hops)
    stream = core.stream
    commands = {"transfer": stream.transfers, "store": stream.stores, "evict": stream.evictions}
    yield counter("commands", "Commands planned.", commands, "op")

    digits = len(str(line.nodes))
    copies: dict[tuple[str, ...], float] = {
        (label, str(nodes[0]).zfill(digits)): sum(stream.copies[node] for node in nodes)
        for label, nodes in node_groups(line, MAX_NODE_SERIES)
    }
    yield gauge("copies", "Stored copies at a node or run of nodes.", copies, "node", "position")
    yield gauge("live_contents", "Contents that the planner remembers.", core.engine.live_contents)
    yield gauge("live_contents_limit", "--max-contents.", daemon.settings.max_contents)


def _events(daemon: Daemon) -> Iterator[Metric]:
    counts = daemon.core.counts
    yield counter("refusals", "Events and messages refused.", counts.refused, "reason")
    yield counter("late_events", "Requests dated before the open tick.", counts.late)
    yield counter("early_events", "Requests dated too far ahead to trust.", counts.early)
    yield counter("repeated_events", "Requests dropped for a repeated id.", counts.repeated)


def _broker(daemon: Daemon) -> Iterator[Metric]:
    wire, inbox = daemon.wire, daemon.wire.inbox
    links = {"intake": wire.intake, "output": wire.output}
    connected = {name: link.up.is_set() for name, link in links.items()}
    yield gauge("broker_connected", "1 while connected.", connected, "connection")
    again = {name: max(0, link.connections - 1) for name, link in links.items()}
    yield counter("broker_reconnects", "Connections after the first.", again, "connection")
    yield counter("sessions_lost", "Times the broker had lost the session.", wire.sessions_lost)
    yield counter("client_id_takeovers", "Times another client took the id.", wire.takeovers)
    denials = sum(link.outbox.denials for link in links.values())
    yield counter("denied_publishes", "Publishes that the broker denied.", denials)
    queued = {"intake": inbox.bytes, "output": wire.output.outbox.bytes}
    yield gauge("backlog_bytes", "Messages waiting in the daemon.", queued, "queue")
    age = time.monotonic() - inbox.oldest_arrival if inbox.oldest_arrival else 0
    yield gauge("backlog_age_seconds", "How long the oldest unplanned message has waited.", age)
    request_age = daemon.core.request_age_us / SECOND_US
    yield gauge("request_age_seconds", "The latest request's age, by its own time.", request_age)
    yield gauge("intake_paused", "1 while the intake is held back.", not inbox.has_room.is_set())
    yield counter("intake_pauses", "Times the intake was held back.", inbox.pauses)
    unconfirmed = daemon.core.stream.seq - wire.confirmed_seq
    yield gauge("unconfirmed_commands", "Commands that the broker has yet to confirm.", unconfirmed)


def _journal(daemon: Daemon) -> Iterator[Metric]:
    journal = daemon.journal
    commits = journal.commit_seconds if journal else Histogram(SECONDS_BUCKETS)
    size = journal.database.size_bytes() if journal else 0
    yield gauge("journal_enabled", "1 with --state.", journal is not None)
    yield histogram("journal_commit_seconds", "Time to make a step durable.", commits)
    yield counter("journal_failures", "Writes that failed.", journal.failures if journal else 0)
    yield gauge("journal_steps", "Steps since the last snapshot.", journal.steps if journal else 0)
    yield counter("snapshots", "Snapshots completed.", journal.snapshots if journal else 0)
    yield gauge("state_bytes", "The size of the state directory.", size)


def _comparison(daemon: Daemon, shadows: Shadows) -> Iterator[Metric]:
    costs = {(daemon.settings.setup.policy, "acting"): daemon.cost_on_sample}
    costs |= {(name, "shadow"): engine.cost for name, engine in shadows.engines.items()}
    series: dict[tuple[str, ...], float] = {
        (*who, kind): value for who, cost in costs.items() for kind, value in cost._asdict().items()
    }
    yield gauge("sample_ratio", "The share of contents in the sample.", shadows.sample.share)
    yield counter("sample_requests", "Requests for sampled contents.", shadows.requests)
    yield counter("sample_cost", "A policy's bill on the sample.", series, "policy", "role", "kind")
    if shadows.bound:
        yield counter(
            "sample_lower_bound", "No plan costs less on the sample.", shadows.bound.total
        )
