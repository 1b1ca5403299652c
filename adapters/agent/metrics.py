"""The agent's metrics. Each has the label `node`, with the node's name."""

from collections.abc import Iterator

from prometheus_client.metrics_core import Metric

from adapters.agent.agent import Agent
from adapters.client.link_metrics import collect_links
from adapters.metrics.families import counter, gauge


def collect(agent: Agent) -> Iterator[Metric]:
    for family in (*_state(agent), *_bill(agent), *_work(agent)):
        for sample in family.samples:
            sample.labels["node"] = agent.settings.name
        yield family
    yield from collect_links({"agent": agent.messenger.link})


def _state(agent: Agent) -> Iterator[Metric]:
    settings, messenger, holdings = agent.settings, agent.messenger, agent.holdings
    about: dict[tuple[str, ...], float] = {
        (settings.kind, "watching" if settings.watch_only else "acting", settings.prefix): 1
    }
    yield gauge("agent_info", "What this agent drives.", about, "cache", "mode", "prefix")
    yield gauge("agent_ready", "1 while /readyz passes.", not agent.why_not_ready())
    is_following = bool(messenger.plans) and len(messenger.current()) == len(messenger.plans)
    yield gauge("agent_following", "1 while every partition's plan is current.", is_following)
    yield gauge("agent_cache_up", "1 while the cache answers.", agent.reaches_cache)
    yield gauge("agent_log_up", "1 while the cache writes its log.", agent.sees_log)
    if agent.parent.is_up is not None:
        yield gauge("agent_parent_up", "1 while the cache's parent answers.", agent.parent.is_up)
    if place := messenger.place:
        tier = {str(place.line.tiers[place.number]): 1}
        yield gauge("agent_tier_info", "How many links from the origin it is.", tier, "tier")
    yield gauge("agent_copies", "Contents that the cache holds.", len(holdings.sizes))
    yield gauge("agent_bytes", "Their size.", holdings.bytes)
    planned = sum(len(plan.stored) for plan in messenger.plans)
    yield gauge("agent_planned_copies", "Contents that the plan stores here.", planned)
    drift = {
        "missing": sum(len(plan.stored.difference(holdings.sizes)) for plan in messenger.plans),
        "unplanned": sum(len(plan.surplus) for plan in messenger.plans),
    }
    yield gauge("agent_drift_copies", "Where the cache and the plan differ.", drift, "kind")
    overdue = sum(1 for plan in messenger.plans for _ in plan.overdue())
    yield gauge("agent_overdue_copies", "Unplanned copies whose time is up.", overdue)
    yield gauge("agent_disk_free_bytes", "Free space on the cache's disk.", agent.disk.free_bytes)
    yield gauge("agent_disk_floor_bytes", "The value of --min-free.", settings.min_free_bytes)
    if (room := agent.room).disk_bytes:
        yield gauge("agent_disk_bytes", "The size of its fixed disk.", room.disk_bytes)
        yield gauge("agent_disk_taken_bytes", "What the copies take of that.", room.taken_bytes)


def _bill(agent: Agent) -> Iterator[Metric]:
    bill, planner = agent.bill, agent.messenger.planner
    yield counter("agent_cost", "The real bill, in the planner's unit.", bill.cost, "kind")
    if planner and planner.prices:
        yield counter("agent_money", "The real bill, in money.", bill.money, "kind")
    yield counter("agent_copy_seconds", "Copies held, over time.", bill.copy_seconds)
    yield counter("agent_byte_seconds", "Bytes held, over time.", bill.byte_seconds)
    yield counter("agent_fetches", "Cacheable bodies fetched over the link.", bill.fetches)
    yield counter("agent_fetched_bytes", "Their size.", bill.fetched_bytes)


def _work(agent: Agent) -> Iterator[Metric]:
    counts, tailer, prefetcher = agent.cache.counts, agent.reporter.tailer, agent.prefetcher
    plans, requests = agent.messenger.plans, agent.reporter.requests
    yield counter("agent_requests", "Viewers' cacheable requests.", requests, "outcome")
    yield counter("agent_uncacheable_requests", "Requests left unplanned.", counts.uncacheable)
    yield counter("agent_answers", "Answers to viewers and to caches below.", counts.answers, "way")
    yield counter("agent_answer_bytes", "Their size.", counts.answer_bytes, "way")
    yield counter("agent_failovers", "Misses that went round the parent.", counts.failovers)
    unreadable = counts.unreadable + tailer.long_lines
    yield counter("agent_unreadable_lines", "Log lines of another format.", unreadable)
    yield counter("agent_log_gaps", "Times that log lines may have been lost.", tailer.gaps)
    yield gauge("agent_log_backlog_bytes", "Log that is yet to be read.", tailer.unread_bytes)
    yield counter("agent_drops", "Copies dropped.", agent.inventory.drops, "cause")
    yield counter("agent_prefetches", "Fetches that the agent asked for.", prefetcher.prefetches)
    yield counter("agent_prefetch_failures", "Those that failed.", prefetcher.failures)
    corrections = {"found": agent.auditor.found, "lost": agent.auditor.lost}
    yield counter("agent_audit_corrections", "Surprises in audits.", corrections, "kind")
    yield counter("agent_purges", "Purges carried out and confirmed.", agent.purger.purges)
    pending = sum(len(plan.purges.pending) for plan in plans)
    yield gauge("agent_pending_purges", "Purges not yet confirmed.", pending)
    is_renewing = any(plan.purges.lost_before for plan in plans) and not agent.settings.watch_only
    yield gauge("agent_renewing", "1 while lost purges are being made up for.", is_renewing)
    catch_ups = sum(plan.catch_ups for plan in plans)
    yield counter("agent_catch_ups", "Times that the plan was listed anew.", catch_ups)
    yield counter("agent_errors", "Failed attempts to reach the cache or its files.", agent.errors)
