"""The daemon's loop: take, plan, persist, publish, acknowledge.

The order is the promise. No command is published before the journal can reproduce it, and no
message is acknowledged before the journal holds it.
"""

import asyncio
import time
from collections.abc import Callable
from contextlib import ExitStack, closing

from adapters.basics.durations import SECOND_US, wall_clock_us
from adapters.basics.errors import UserError
from adapters.daemon.core import Core
from adapters.daemon.journal import Journal
from adapters.daemon.recovery import Recovered, new_epoch, recover
from adapters.daemon.replies import Replies
from adapters.daemon.sample import SampledBill
from adapters.daemon.settings import Settings
from adapters.daemon.shadows import Shadows
from adapters.daemon.wire import Wire
from adapters.metrics.histogram import SECONDS_BUCKETS, Histogram
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Message
from adapters.runtime.logs import log
from adapters.runtime.tasks import beside, unless_stopped, wait_until
from adapters.state.database import Database
from planner import Cost

#: A step takes messages for this long at most, and all share one commit. Only a backlog fills it.
_STEP_SECONDS = 0.05
_IDLE_SECONDS = 1.0
_DRAIN_SECONDS = 3
_STUCK_SECONDS = 30


class Daemon:
    """Recovers its state on construction, and holds the directory until `close`."""

    def __init__(
        self, settings: Settings, broker: Broker, clock_us: Callable[[], int] = wall_clock_us
    ) -> None:
        self.settings = settings
        self.journal: Journal | None = None
        self.step_seconds = Histogram(SECONDS_BUCKETS)
        self.tick_seconds = Histogram(SECONDS_BUCKETS)
        self.tick_lag_seconds = Histogram(SECONDS_BUCKETS)
        self._clock_us = clock_us
        self._replies = Replies()
        self._work = asyncio.Event()
        self._stop_by: float | None = None
        self._heartbeat = time.monotonic()
        self._work_in_tick_seconds = 0.0
        with ExitStack() as stack:
            recovered = self._recover(stack)
            self._resources = stack.pop_all()
        self.core = recovered.core
        self._unconfirmed = recovered.unconfirmed
        self.wire = Wire(broker, settings, self.core.stream.epoch, self._work.set)
        self.wire.confirmed_seq = recovered.confirmed_seq
        self.wire.expects_session = recovered.last_step > 0 and not broker.is_new

        engine, placement = self.core.engine, self.core.engine.placement()
        self.core.stream.count_from(placement)
        self._cost_at_start = engine.cost
        self.shadows = Shadows(settings) if settings.shadows or settings.bound else None
        if self.shadows and settings.sample < 1:
            bill = SampledBill(engine.line, self.shadows.sample, engine.tick, placement)
            self.core.stream.sampled_bill = bill

    @property
    def cost(self) -> Cost:
        """The bill since this process started."""
        now, start = self.core.engine.cost, self._cost_at_start
        return Cost(now.storage - start.storage, now.transfer - start.transfer)

    @property
    def cost_on_sample(self) -> Cost:
        """The part of `cost` that is for the contents which the shadows see."""
        bill = self.core.stream.sampled_bill
        return bill.cost(self.core.engine.tick) if bill else self.cost

    def close(self) -> None:
        self._resources.close()

    def why_unhealthy(self) -> str | None:
        stuck = time.monotonic() - self._heartbeat > _STUCK_SECONDS
        return f"the event loop has not run for {_STUCK_SECONDS} s" if stuck else None

    def why_not_ready(self) -> str | None:
        wire = self.wire
        if self._stop_by:
            return "stopping"
        if self.journal and self.journal.failure:
            return self.journal.failure
        if wire.output.outbox.blocked:
            return "the broker denies the commands"
        if not (wire.intake.up.is_set() and wire.output.up.is_set()):
            return "not connected to the broker"
        if wire.output.outbox.full:
            return "too many commands are waiting for the broker"
        return self.why_unhealthy()

    async def run(self, stop: asyncio.Event) -> None:
        """Serve until `stop`, and then drain."""
        async with beside(self.wire.run(), self._beat(), self._drain_on(stop)):
            await unless_stopped(self.wire.claimed.wait(), stop)
            if not self.wire.claimed.is_set():
                return
            self.wire.send_commands(self._unconfirmed)
            self._unconfirmed = []
            await self._serve()
            await self.wire.sign_off()
        await self._finish()

    def _recover(self, stack: ExitStack) -> Recovered:
        def make_core(epoch: str) -> Core:
            return Core(self.settings, epoch, self._replies.ask)

        if self.settings.state is None:
            return Recovered(make_core(new_epoch()))
        database = stack.enter_context(closing(Database(self.settings.state)))
        recovered = recover(database, self.settings, make_core)
        self.journal = stack.enter_context(closing(Journal(database, recovered)))
        return recovered

    async def _beat(self) -> None:
        while True:
            self._heartbeat = time.monotonic()
            await asyncio.sleep(1)

    async def _drain_on(self, stop: asyncio.Event) -> None:
        await stop.wait()
        self._stop_by = time.monotonic() + _DRAIN_SECONDS
        self.wire.inbox.close()
        self._work.set()
        if self.journal:
            self.journal.keeps_trying = False

    async def _serve(self) -> None:
        wire = self.wire
        # What is left in the inbox was never acknowledged, so the broker keeps it.
        while self._stop_by is None or (wire.inbox and time.monotonic() < self._stop_by):
            self._work.clear()
            if wire.output.outbox.full:
                await wait_until(self._work, _IDLE_SECONDS)
                continue
            await self._step()
            snapshotting = self.journal and self.journal.has_work(wire.confirmed_seq)
            if wire.inbox or self._replies.pending or snapshotting:
                await asyncio.sleep(0)
            else:
                await wait_until(self._work, self._seconds_to_next_wake())

    async def _step(self) -> None:
        core, wire = self.core, self.wire
        started, due, tick = time.monotonic(), core.engine.next_wake, core.engine.tick
        arrived = wire.inbox.oldest_arrival or started

        taken = self._take(started + _STEP_SECONDS)
        step, commands = core.end_step()
        ids = core.seen_ids.end_group()
        replies = self._replies.take(core.engine, core.stream) if self._replies.pending else []
        work_seconds = time.monotonic() - started
        if self.journal:
            shown = bool(taken or replies)
            await self.journal.save(step, ids, wire.confirmed_seq, work_seconds, shown)
        wire.send_commands(commands)
        wire.send_replies([(self.settings.topics.replies, reply) for reply in replies])
        for message in taken:
            message.connection.acknowledge(message)

        if taken or commands:
            self.step_seconds.observe(time.monotonic() - started)
        self._work_in_tick_seconds += work_seconds
        if step.tick > tick:
            self._observe_close(due, step.tick, arrived)
        if self.shadows:
            await asyncio.sleep(0)  # The commands go first.
            self.shadows.follow(step)

    def _take(self, deadline: float) -> list[Message]:
        core, inbox, sync_topic = self.core, self.wire.inbox, self.settings.topics.sync
        taken: list[Message] = []
        core.set_wall_clock(self._clock_us())
        while inbox and (not taken or time.monotonic() < deadline):
            message = inbox.take()
            core.take_message(message.payload, message.retained, message.topic == sync_topic)
            taken.append(message)
        return taken

    def _observe_close(self, due: int | None, open_tick: int, arrived: float) -> None:
        self.tick_seconds.observe(self._work_in_tick_seconds)
        self._work_in_tick_seconds = 0.0
        if self.settings.event_clock:
            self.tick_lag_seconds.observe(time.monotonic() - arrived)
        elif due is not None and due < open_tick:
            ended_us = (due + 1) * self.settings.setup.tick_us
            self.tick_lag_seconds.observe(max(0, self._clock_us() - ended_us) / SECOND_US)

    def _seconds_to_next_wake(self) -> float:
        due = self.core.engine.next_wake
        if due is None or self.settings.event_clock:
            return _IDLE_SECONDS
        wait_us = (due + 1) * self.settings.setup.tick_us - self._clock_us()
        return min(_IDLE_SECONDS, wait_us / SECOND_US)

    async def _finish(self) -> None:
        unconfirmed = self.core.stream.seq - self.wire.confirmed_seq
        if self.journal is None:
            if unconfirmed:
                raise UserError(f"{unconfirmed} commands were not confirmed, and may be lost")
            return
        try:
            await self.journal.save_everything(self.core.end_step()[0], self.wire.confirmed_seq)
        except UserError as error:
            log.warning("%s; the next start replays the journal", error)
        if unconfirmed:
            log.warning("%d unconfirmed commands will be sent at the next start", unconfirmed)
