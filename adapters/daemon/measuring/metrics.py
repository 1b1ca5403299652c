"""The daemon's metrics. Their names are public: docs/metrics.md lists them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from itertools import count

from prometheus_client.metrics_core import Metric

from adapters.basics.durations import SECOND_US
from adapters.daemon.daemon import Daemon
from adapters.daemon.measuring import broker_metrics
from adapters.daemon.measuring.shadows import Shadows
from adapters.metrics.families import counter, gauge, histogram
from adapters.metrics.histogram import SECONDS_BUCKETS, Histogram
from adapters.metrics.node_groups import node_groups
from planner import Line

MAX_NODE_SERIES = 64
_VERSION = version("dline-planner")


def collect(daemon: Daemon) -> Iterator[Metric]:
    yield from _about(daemon)
    yield from _planning(daemon)
    yield from _bytes(daemon)
    yield from _tiers(daemon)
    yield from _events(daemon)
    yield from broker_metrics.collect(daemon.connections)
    yield from _journal(daemon)
    if daemon.shadows:
        yield from _comparison(daemon, daemon.shadows)


def while_recovering() -> Iterator[Metric]:
    yield _ready(False)


def _ready(is_ready: bool) -> Metric:
    return gauge("ready", "1 while /readyz answers 200.", is_ready)


def _about(daemon: Daemon) -> Iterator[Metric]:
    settings, topics = daemon.settings, daemon.settings.topics
    facts = {
        "version": _VERSION,
        "policy": daemon.core.setup.policy,
        "clock": settings.clock_name,
        "partition": str(topics.partition),
        "partitions": str(topics.partitions),
    }
    yield gauge("info", "How the daemon is set up.", {tuple(facts.values()): 1}, *facts)
    yield _ready(daemon.why_not_ready() is None)
    changes = daemon.reconfigurations
    yield counter("reconfigurations", "Changes of line, policy or prices.", changes, "outcome")
    refused = daemon.last_reload_refused
    yield gauge("last_reload_refused", "1 while the latest SIGHUP stands refused.", refused)
    tick_seconds = settings.setup.tick_us / SECOND_US
    yield gauge("tick_length_seconds", "The length of a tick.", tick_seconds)
    began = daemon.core.clock.start_us(daemon.core.engine.tick) / SECOND_US
    yield gauge("open_tick_timestamp_seconds", "When the open tick began.", began)
    yield histogram("tick_duration_seconds", "Planning time spent on a tick.", daemon.tick_seconds)
    yield histogram(
        "tick_lag_seconds", "From a tick's end until its commands left.", daemon.tick_lag_seconds
    )
    yield histogram(
        "step_duration_seconds", "From taking messages to acknowledging them.", daemon.step_seconds
    )


def _planning(daemon: Daemon) -> Iterator[Metric]:
    core, line = daemon.core, daemon.core.planning.setup.line
    by_hops, from_origin = core.counts.by_hops, core.counts.from_origin
    yield counter("cost", "The bill, in ticks of storage.", daemon.bill.cost._asdict(), "kind")
    outcomes = {
        "local": by_hops[0],
        "upstream": sum(by_hops[1:]) - from_origin,
        "origin": from_origin,
    }
    yield counter("requests", "Requests, by where the nearest copy was.", outcomes, "outcome")
    hops = Histogram([0, *(2**power for power in range((line.depth - 1).bit_length() + 1))])
    for links, requests in enumerate(by_hops):
        hops.observe(links, requests)
    yield histogram("request_hops", "Links from the nearest copy to the asking node.", hops)
    stream = core.stream
    commands = {"transfer": stream.transfers, "store": stream.stores, "evict": stream.evictions}
    commands["purge"] = stream.purges
    yield counter("commands", "Commands planned.", commands, "op")

    unconfirmed = stream.seq - daemon.connections.confirmed_seq
    yield gauge("unconfirmed_commands", "Commands that the broker has yet to confirm.", unconfirmed)

    copies = _by_node(line, daemon.bill.counted.stored)
    yield gauge("copies", "Stored copies at a node or run of nodes.", copies, "node", "position")
    yield gauge("live_contents", "Contents that the planner remembers.", core.engine.live_contents)
    yield gauge("live_contents_limit", "--max-contents.", daemon.settings.max_contents)
    counts = core.counts
    forgotten = {"none": counts.forgotten_without_copies, "evicted": counts.forgotten_with_copies}
    yield counter("forgotten_contents", "Contents forgotten to make room.", forgotten, "copies")


def _bytes(daemon: Daemon) -> Iterator[Metric]:
    setup, meter, counts = daemon.core.planning.setup, daemon.bill.weighed, daemon.core.counts
    if setup.prices or daemon.bill.money.total:
        yield counter(
            "money", "The bill, at the prices given.", daemon.bill.money._asdict(), "kind"
        )
    volume = meter.volume
    yield counter("requested_bytes", "The sizes of the requests, summed.", volume.requested_bytes)
    yield counter("origin_bytes", "Bytes fetched from the origin.", volume.origin_bytes)
    stored, peaks = _by_node(setup.line, meter.stored), _by_node(setup.line, meter.peaks)
    yield gauge(
        "stored_bytes", "Bytes stored at a node or run of nodes.", stored, "node", "position"
    )
    yield gauge("peak_stored_bytes", "The most since the start.", peaks, "node", "position")
    if (disks := daemon.core.engine.disks) and setup.line.disks:
        sizes, partitions = [0, *setup.line.disks.sizes], daemon.settings.topics.partitions
        rooms = [limit if size else 0 for limit, size in zip(disks.limits, sizes, strict=True)]
        for name, about, values in (
            ("disk_bytes", "This daemon's share of a disk.", [n // partitions for n in sizes]),
            ("disk_room_bytes", "The part of that which the plan may fill.", rooms),
        ):
            yield gauge(name, about, _by_node(setup.line, values), "node", "position")
    yield gauge("default_size_bytes", "--size, or 0.", meter.default_size)
    yield counter("unsized_requests", "Requests for a content of unknown size.", counts.unsized)
    yield counter("bad_sizes", "Sizes that were ignored.", counts.bad_sizes)


def _by_node(line: Line, values: list[int]) -> dict[tuple[str, ...], float]:
    digits = len(str(line.nodes))
    return {
        (label, str(nodes[0]).zfill(digits)): sum(values[node] for node in nodes)
        for label, nodes in node_groups(line, MAX_NODE_SERIES)
    }


def _tiers(daemon: Daemon) -> Iterator[Metric]:
    line, bill = daemon.core.planning.setup.line, daemon.bill

    def by_tier(tiers: Iterable[int], values: Iterable[int]) -> Counter[str]:
        sums: Counter[str] = Counter()
        for tier, value in zip(tiers, values, strict=False):
            sums[str(min(tier, MAX_NODE_SERIES))] += value
        return sums

    for name, about, values in (
        ("tier_nodes", "Caches in a tier.", [1] * line.nodes),
        ("tier_copies", "Stored copies in a tier.", bill.counted.stored[1:]),
        ("tier_stored_bytes", "Bytes stored in a tier.", bill.weighed.stored[1:]),
    ):
        yield gauge(name, about, by_tier(line.tiers[1:], values), "tier")
    for name, about, meter in (
        ("tier_transfers", "Copies that crossed a link into a tier.", bill.counted),
        ("tier_transferred_bytes", "Their size.", bill.weighed),
    ):
        yield counter(name, about, by_tier(count(1), meter.moved_into_tiers(line.depth)), "tier")


def _events(daemon: Daemon) -> Iterator[Metric]:
    core, counts, clock = daemon.core, daemon.core.counts, daemon.core.clock
    yield counter("refusals", "Events and messages refused.", counts.refused, "reason")
    yield counter("late_events", "Requests dated before the open tick.", counts.late)
    yield counter("early_events", "Requests dated too far ahead to trust.", counts.early)
    yield counter("early_clocks", "Clock events dated too far ahead to trust.", counts.early_clocks)
    yield counter("repeated_events", "Requests dropped for a repeated id.", counts.repeated)
    yield counter("clock_setbacks", "Times the clock was set back.", clock.setbacks)
    offset = -clock.start_us(0) / SECOND_US
    yield gauge("clock_offset_seconds", "How far the stream's ticks are ahead of the time.", offset)
    request_age = core.request_age_us / SECOND_US
    yield gauge("request_age_seconds", "The latest request's age, by its own time.", request_age)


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
    setup = daemon.core.planning.setup
    bills = {(setup.policy, "acting"): daemon.sample_bill}
    bills |= {(name, "shadow"): bill for name, bill in shadows.bills.items()}
    costs: dict[tuple[str, ...], float] = {}
    money: dict[tuple[str, ...], float] = {}
    for who, bill in bills.items():
        costs |= {(*who, kind): value for kind, value in bill.cost._asdict().items()}
        money |= {(*who, kind): value for kind, value in bill.money._asdict().items()}
    labels = "policy", "role", "kind"
    yield gauge("sample_ratio", "The share of contents in the sample.", shadows.sample.share)
    yield counter("sample_requests", "Requests for sampled contents.", shadows.requests)
    yield counter("sample_cost", "A policy's bill on the sample.", costs, *labels)
    if setup.prices:
        yield counter("sample_money", "A policy's bill on the sample, in money.", money, *labels)
    if shadows.has_bound:
        yield counter("sample_lower_bound", "No plan costs less on the sample.", shadows.bound)
    if shadows.has_bound and setup.prices:
        yield counter("sample_lower_bound_money", "The same, in money.", shadows.bound_money)
