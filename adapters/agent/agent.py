"""The agent's jobs, which run side by side so that a slow one holds up no other."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from adapters.agent.bill import Bill
from adapters.agent.checkpoint import Checkpoint
from adapters.agent.keeper import Keeper
from adapters.agent.purger import Purger
from adapters.agent.reporter import Reporter
from adapters.agent.settings import Settings
from adapters.agent.wire import Wire
from adapters.basics.errors import UserError
from adapters.caches.control import CacheError
from adapters.caches.kinds import KINDS
from adapters.money.amounts import format_bytes
from adapters.mqtt.broker import Broker
from adapters.protocol.agents import ACTING, WATCHING, AgentStatus, Purged
from adapters.runtime.logs import Throttle, log
from adapters.runtime.tasks import beside

_STEP_SECONDS = 0.02
_SLOW_STEP_SECONDS = 1.0
_PING_SECONDS = 5.0
#: With no ping in the log for this long, the planner is not hearing of this cache's requests.
_BLIND_SECONDS = 4 * _PING_SECONDS
_STUCK_SECONDS = 60
_DRAIN_SECONDS = 3
_FETCHES_AT_ONCE = 8
#: Audits take at most one part in so many of the time.
_AUDIT_SHARE = 20


class Agent:
    def __init__(self, settings: Settings, broker: Broker) -> None:
        home = settings.home
        if not home.private.is_dir():
            raise UserError(f"{home.path} is not a cache's home: make it with dline cache-config")
        self.settings = settings
        self.errors = 0
        self.cache = KINDS[settings.kind].driver(home)
        self.checkpoint = Checkpoint(home.agent_state)
        self.wire = Wire(settings, broker, self.checkpoint)
        self.keeper = Keeper(settings, self.cache, self.wire, self.checkpoint.holdings)
        self.purger = Purger(self.cache, self.wire, self.keeper)
        position = self.checkpoint.log_position
        self.reporter = Reporter(settings.node, self.cache, self.wire, self.keeper, position)
        self.bill = Bill(settings.node)
        #: The failure of each job whose last round failed.
        self._failures: dict[str, str] = {}
        self._throttle = Throttle(60)
        self._stepped_at = time.monotonic()
        self._ping_logged_at = -_BLIND_SECONDS
        self._pinged_at = self._audit_at = self._status_at = 0.0
        self._fetches: set[asyncio.Task[None]] = set()
        self._cache_run = ""
        self._problem: str | None = "starting"

    def close(self) -> None:
        self.reporter.tailer.close()
        self.checkpoint.close()

    def why_unhealthy(self) -> str | None:
        seconds = time.monotonic() - self._stepped_at
        return f"stuck for {seconds:.0f} s" if seconds > _STUCK_SECONDS else None

    def why_not_ready(self) -> str | None:
        return self.why_unhealthy() or self._problem

    @property
    def sees_log(self) -> bool:
        return time.monotonic() - self._ping_logged_at < _BLIND_SECONDS

    @property
    def reaches_cache(self) -> bool:
        return self._pinged_at > 0 and "ping" not in self._failures

    async def run(self, stop: asyncio.Event) -> None:
        jobs = [
            self._repeat("ping", self._ping, _SLOW_STEP_SECONDS / 4),
            self._repeat("audit", self._audit, _SLOW_STEP_SECONDS / 4),
            self._repeat("disk", self.keeper.guard_disk, _SLOW_STEP_SECONDS),
            self._repeat("checkpoint", self._save, _SLOW_STEP_SECONDS),
        ]
        if not self.settings.watch_only:
            self.cache.fences.build()
            jobs += [
                self._repeat("drop", self._follow_plan, _STEP_SECONDS),
                self._repeat("purge", self._purge, _STEP_SECONDS),
                self._repeat("renewal", self._renew, _SLOW_STEP_SECONDS / 4),
            ]
        async with beside(self.wire.run()):
            async with beside(self._repeat("log", self._step, _STEP_SECONDS), *jobs):
                await stop.wait()
            for fetch in self._fetches:
                fetch.cancel()
            if self.wire.link.up.is_set():
                with suppress(TimeoutError):
                    async with asyncio.timeout(_DRAIN_SECONDS):
                        await self.wire.link.outbox.drain()
        await self._save()

    async def _repeat(self, name: str, job: Callable[[], Awaitable[None]], seconds: float) -> None:
        while True:
            await self._attempt(name, job())
            await asyncio.sleep(_SLOW_STEP_SECONDS if name in self._failures else seconds)

    async def _attempt(self, name: str, job: Awaitable[None]) -> None:
        try:
            await job
        except (CacheError, OSError) as error:
            self.errors += 1
            self._failures[name] = cause = _describe(error)
            self._throttle.log(type(error).__name__, f"{cause}; trying again")
        else:
            self._failures.pop(name, None)

    async def _step(self) -> None:
        while True:
            now, pings = time.monotonic(), self.cache.pings
            seconds, self._stepped_at = now - self._stepped_at, now
            self.bill.add(self.wire.planner, self.keeper.holdings, seconds, [])
            self.wire.poll()
            problem, self._problem = self._problem, self._find_problem()
            if now >= self._status_at or problem != self._problem:
                self._publish_status()
            for plan in self.wire.plans:
                plan.set_overdue_aside()
                if self.settings.watch_only:
                    plan.forgo_work()
            if fetched := self.reporter.read():
                self.bill.add(self.wire.planner, self.keeper.holdings, 0, fetched)
            if self.cache.pings > pings:
                self._ping_logged_at = now
            if self.reporter.is_drained:
                return
            await asyncio.sleep(0)

    async def _follow_plan(self) -> None:
        # A plan made without this cache's requests would empty it.
        if not self.sees_log:
            for plan in self.wire.plans:
                plan.postpone_drops()
            return
        while self.reaches_cache and len(self._fetches) < _FETCHES_AT_ONCE:
            if not (content := self.keeper.next_fetch()):
                break
            fetch = asyncio.create_task(self._attempt("fetch", self.keeper.fetch(content)))
            self._fetches.add(fetch)
            fetch.add_done_callback(self._fetches.discard)
        await self.keeper.drop_unplanned()

    async def _purge(self) -> None:
        if await self.purger.purge():
            self._publish_status()

    async def _renew(self) -> None:
        if await self.purger.renew():
            self._publish_status()

    async def _ping(self) -> None:
        was_away = not self.reaches_cache
        if was_away or not self.sees_log or time.monotonic() - self._pinged_at > _PING_SECONDS:
            run = await self.cache.ping()
            self._pinged_at = time.monotonic()
            if run != self._cache_run:  # It may have come back empty.
                self._cache_run, self._audit_at = run, 0.0
                self.keeper.note_restart()
                self._failures.pop("fetch", None)
                if self.cache.caveat:
                    log.warning("%s", self.cache.caveat)

    async def _audit(self) -> None:
        began = time.monotonic()
        if began >= self._audit_at and self.reporter.is_drained:
            run = self._cache_run
            await self.keeper.audit()
            if run != self._cache_run:
                return
            seconds = time.monotonic() - began
            self._audit_at = began + max(self.settings.audit_seconds, seconds * _AUDIT_SHARE)

    async def _save(self) -> None:
        await self.checkpoint.save(self.reporter.confirmed, self._purged())

    def _purged(self) -> dict[int, Purged]:
        if self.settings.watch_only:
            return {}
        for plan in self.wire.plans:
            plan.confirm_purges()
        confirmed = enumerate(plan.purges.confirmed for plan in self.wire.plans)
        return {partition: purged for partition, purged in confirmed if purged}

    def _publish_status(self) -> None:
        state = WATCHING if self.settings.watch_only else ACTING
        self._status_at = 0.0
        if self.wire.can_publish_status:
            self.wire.publish_status(
                AgentStatus(state, self.settings.name, self._purged(), self._problem)
            )
            self._status_at = time.monotonic() + _SLOW_STEP_SECONDS

    def _find_problem(self) -> str | None:
        wire, free_bytes = self.wire, self.keeper.free_bytes
        if failure := next((text for job, text in self._failures.items() if job != "fetch"), None):
            return failure
        if not wire.link.up.is_set():
            return "not connected to the broker"
        if wire.mismatch:
            return wire.mismatch
        if not wire.plans or len(wire.reachable()) < len(wire.plans):
            return "the planner is not online"
        if len(wire.current()) < len(wire.plans):
            return "waiting for the planner's answer"
        if not self.sees_log:
            return f"the cache is not writing {self.settings.home.log}"
        if free_bytes < self.settings.min_free_bytes:
            return f"only {format_bytes(free_bytes)} of the disk is free"
        return None


def _describe(error: Exception) -> str:
    if isinstance(error, PermissionError):
        return f"{error.filename}: {error.strerror}: run the agent as the cache's user"
    return str(error)
