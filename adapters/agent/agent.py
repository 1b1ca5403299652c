"""The agent's jobs, which run side by side so that a slow one holds up no other."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from adapters.agent.auditor import Auditor
from adapters.agent.bill import RealBill
from adapters.agent.checkpoint import Checkpoint
from adapters.agent.disk_guard import DiskGuard
from adapters.agent.dropper import Dropper
from adapters.agent.inventory import Inventory
from adapters.agent.messenger import Messenger
from adapters.agent.parent_watch import ParentWatch
from adapters.agent.prefetcher import Prefetcher
from adapters.agent.purger import Purger
from adapters.agent.renewer import Renewer
from adapters.agent.reporter import Reporter
from adapters.agent.room_keeper import RoomKeeper
from adapters.agent.settings import Settings
from adapters.basics.errors import UserError
from adapters.caches.control import CacheError
from adapters.caches.kinds import KINDS
from adapters.caches.requests import HELD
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


class Agent:
    def __init__(self, settings: Settings, broker: Broker) -> None:
        home = settings.home
        if not home.private.is_dir():
            raise UserError(f"{home.path} is not a cache's home: make it with dline cache-config")
        self.settings = settings
        self.errors = 0
        self.cache = cache = KINDS[settings.kind].driver(home)
        self.checkpoint = Checkpoint(home.agent_state)
        self.holdings = self.checkpoint.holdings
        self.messenger = messenger = Messenger(settings, broker, self.checkpoint)
        self.inventory = inventory = Inventory(self.holdings, messenger.plan_of)
        self.reporter = Reporter(
            settings.node, cache, messenger, inventory, self.checkpoint.log_position
        )
        self.auditor = Auditor(cache, inventory, settings.audit_seconds)
        self.dropper = Dropper(cache, inventory, settings.drop_rate)
        self.prefetcher = Prefetcher(cache, messenger, inventory, settings.fetch_rate)
        self.purger = Purger(cache, messenger, inventory)
        self.renewer = Renewer(cache, inventory, self.auditor, self.dropper)
        self.disk = DiskGuard(settings, cache, self.holdings, self.dropper)
        self.room = RoomKeeper(settings, cache, messenger, self.holdings, self.dropper, self.disk)
        self.parent = ParentWatch(cache, may_steer=not settings.watch_only)
        self.bill = RealBill()
        #: The failure of each job whose last round failed.
        self._failures: dict[str, str] = {}
        self._throttle = Throttle(60)
        self._stepped_at = time.monotonic()
        self._ping_logged_at = -_BLIND_SECONDS
        self._pinged_at = self._status_at = 0.0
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
            self._repeat("disk", lambda: self.disk.guard(self.messenger.plans), _SLOW_STEP_SECONDS),
            self._repeat("room", self.room.keep, _STEP_SECONDS),
            self._repeat("measure", self.room.measure, _SLOW_STEP_SECONDS / 4),
            self._repeat("checkpoint", self._save, _SLOW_STEP_SECONDS),
            self._repeat("parent", self._watch_parent, _SLOW_STEP_SECONDS),
        ]
        if not self.settings.watch_only:
            self.cache.fences.build()
            jobs += [
                self._repeat("drop", self._follow_plan, _STEP_SECONDS),
                self._repeat("purge", self._purge, _STEP_SECONDS),
                self._repeat("renewal", self._renew, _SLOW_STEP_SECONDS / 4),
            ]
        async with beside(self.messenger.run()):
            async with beside(self._repeat("log", self._step, _STEP_SECONDS), *jobs):
                await stop.wait()
            self.prefetcher.cancel()
            with suppress(OSError):
                self.parent.let_go()
            if self.messenger.link.up.is_set():
                with suppress(TimeoutError):
                    async with asyncio.timeout(_DRAIN_SECONDS):
                        await self.messenger.link.outbox.drain()
        await self._save()

    async def _repeat(self, name: str, job: Callable[[], Awaitable[None]], seconds: float) -> None:
        while True:
            try:
                await job()
            except (CacheError, OSError) as error:
                self.errors += 1
                self._failures[name] = cause = _describe(error)
                self._throttle.log(type(error).__name__, f"{cause}; trying again")
            else:
                self._failures.pop(name, None)
            await asyncio.sleep(_SLOW_STEP_SECONDS if name in self._failures else seconds)

    async def _step(self) -> None:
        while True:
            now = time.monotonic()
            seconds, self._stepped_at = now - self._stepped_at, now
            self.bill.add(self.messenger, self.holdings, seconds, [])
            self.messenger.poll()
            problem, self._problem = self._problem, self._find_problem()
            if now >= self._status_at or problem != self._problem:
                self._publish_status()
            self._read_log()
            if self.settings.watch_only:
                for plan in self.messenger.plans:
                    plan.forgo_work()
                self.cache.torn.clear()
            if self.reporter.is_drained:
                return
            await asyncio.sleep(0)

    def _read_log(self) -> None:
        pings = self.cache.counts.pings
        requests, error = self.reporter.read()
        if self.cache.counts.pings > pings:
            self._ping_logged_at = time.monotonic()
        if misses := [request for request in requests if request.outcome != HELD]:
            self.purger.note_served(misses)
            self.prefetcher.note_served(misses)
            unbilled = [miss for miss in misses if miss.ended > self.reporter.started]
            self.bill.add(self.messenger, self.holdings, 0, unbilled)
            self.room.note_served(unbilled)
        if error:
            self.errors += 1
            self._throttle.log("files", f"{_describe(error)}; taking the log's word for the copy")

    async def _follow_plan(self) -> None:
        # Viewers are served round a cache that is away, so what it misses waits for their return.
        for plan in self.messenger.plans if "ping" in self._failures else ():
            plan.missing.clear()
        # A plan made without this cache's requests would empty it, and so might one that counts on
        # the copies of a dead parent.
        if not self.sees_log or self.reporter.is_behind or self.parent.is_up is False:
            for plan in self.messenger.plans:
                plan.postpone_drops()
            return
        if self.reaches_cache and self.disk.has_room_to_fetch:
            self.prefetcher.start_fetches()
        await self.dropper.drop_unplanned(self.messenger.current())

    async def _watch_parent(self) -> None:
        # Node 1 has no parent on any tree, and until the planner speaks any other may have one.
        place = self.messenger.place
        if place.parent if place else self.settings.node > 1:
            await self.parent.check()
        else:
            self.parent.note_none()

    async def _purge(self) -> None:
        if await self.purger.purge():
            self._publish_status()

    async def _renew(self) -> None:
        if await self.renewer.renew(self.messenger.plans):
            self._publish_status()

    async def _ping(self) -> None:
        was_away = not self.reaches_cache
        if was_away or not self.sees_log or time.monotonic() - self._pinged_at > _PING_SECONDS:
            run = await self.cache.ping()
            self._pinged_at = time.monotonic()
            if run != self._cache_run:
                self._cache_run = run
                self.auditor.note_restart()
                if self.cache.caveat:
                    log.warning("%s", self.cache.caveat)

    async def _audit(self) -> None:
        if self.reporter.is_drained:
            await self.auditor.audit_if_due()

    async def _save(self) -> None:
        await self.checkpoint.save(self.reporter.confirmed, self._purged())

    def _purged(self) -> dict[int, Purged]:
        if self.settings.watch_only:
            return {}
        for plan in self.messenger.plans:
            plan.confirm_purges()
        confirmed = enumerate(plan.purges.confirmed for plan in self.messenger.plans)
        return {partition: purged for partition, purged in confirmed if purged}

    def _publish_status(self) -> None:
        state = WATCHING if self.settings.watch_only else ACTING
        self._status_at = 0.0
        if self.messenger.can_publish_status:
            purged = self._purged()
            removed = [
                [partition, seq, count]
                for partition, done in purged.items()
                for epoch, seq, count in self.messenger.plans[partition].purges.removals
                if epoch == done.epoch
            ]
            self.messenger.publish_status(
                AgentStatus(state, self.messenger.name, purged, self._problem, removed)
            )
            self._status_at = time.monotonic() + _SLOW_STEP_SECONDS

    def _find_problem(self) -> str | None:
        messenger, free_bytes = self.messenger, self.disk.free_bytes
        if failure := next(iter(self._failures.values()), None):
            return failure
        if self.parent.fails_misses:
            return "the parent does not answer, and there is no way round it"
        if not messenger.link.up.is_set():
            return "not connected to the broker"
        if messenger.mismatch:
            return messenger.mismatch
        if not messenger.plans or len(messenger.reachable()) < len(messenger.plans):
            return "the planner is not online"
        if len(messenger.current()) < len(messenger.plans):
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
