"""The daemon's loop: take, plan, persist, publish, acknowledge.

The order is the promise. No command is published before the journal can reproduce it, and no
message is acknowledged before the journal holds it.
"""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from importlib.metadata import version

from adapters.basics.durations import SECOND_US, wall_clock_us
from adapters.basics.errors import UserError
from adapters.config.setup import Setup
from adapters.daemon.broker.connections import Connections
from adapters.daemon.measuring.bills import RunningBill
from adapters.daemon.measuring.sample import CopyCounter, SampleMeter
from adapters.daemon.measuring.shadows import Shadows
from adapters.daemon.plan.identity import identity_of, why_not_carried_over
from adapters.daemon.saving.journal import Journal
from adapters.daemon.saving.recovery import Recovered, recover, start_afresh
from adapters.daemon.settings import Settings
from adapters.metrics.histogram import SECONDS_BUCKETS, Histogram
from adapters.mqtt.broker import Broker
from adapters.mqtt.connection import Message
from adapters.protocol.status import CleanStop, PlannerStatus
from adapters.runtime.logs import log
from adapters.runtime.out_of_memory import Headroom
from adapters.runtime.tasks import beside, unless_stopped, wait_until
from adapters.state.database import Database
from adapters.state.records import Step
from planner.volume import Meter

#: A step takes messages for this long at most, and all share one commit. Only a backlog fills it.
_STEP_SECONDS = 0.05
#: It ends in the middle of a message or a tick once it has taken this long, or made this much.
_LONGEST_STEP_SECONDS = 0.1
_LARGEST_STEP_CHARACTERS = 2 * 1024 * 1024
_IDLE_SECONDS = 1.0
#: While events wait to be borne out, their time is checked this often.
_DOUBT_SECONDS = 0.1
#: What the broker kept for the daemon has begun to arrive this long after it connects.
_CONNECTED_SECONDS = 1.0
_DRAIN_SECONDS = 3
STUCK_SECONDS = 30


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
        self.reconfigurations = {"applied": 0, "refused": 0}
        self.last_reload_refused = False
        self._clock_us = clock_us
        self._headroom = Headroom()
        self._work = asyncio.Event()
        self._stop_by: float | None = None
        self._heartbeat = math.inf
        self._work_in_tick_seconds = 0.0
        self._tick_ended_at: float | None = None
        self._changes: list[Setup] = []
        self._shown: tuple[Setup, int] | None = None
        with ExitStack() as stack:
            recovered = self._recover(stack)
            self._unconfirmed = stack.enter_context(closing(recovered.unconfirmed))
            self._resources = stack.pop_all()
        self.core = core = recovered.core
        self.connections = Connections(broker, settings, self._work.set)
        self.connections.presence.on_predecessor = core.replies.note_predecessor
        self.connections.confirmed_seq = recovered.confirmed_seq
        self.connections.expects_session = recovered.last_step > 0 and not broker.is_new

        engine, setup, stream = core.engine, core.planning.setup, core.stream
        core.planning.on_change = self._on_change
        stream.transfers = stream.stores = stream.evictions = stream.purges = 0
        engine.drop_meters()
        #: The bill since this process started, and its part for the contents that the shadows see.
        self.bill = RunningBill(engine, setup, CopyCounter(), Meter(settings.setup.default_size))
        self.sample_bill = self.bill
        compares = settings.shadows or settings.bound
        self.shadows = Shadows(settings, setup, engine) if compares else None
        if self.shadows and settings.sample < 1:
            counted = SampleMeter(self.shadows.sample, self.bill.counted)
            weighed = SampleMeter(self.shadows.sample, self.bill.weighed)
            self.sample_bill = RunningBill(engine, setup, counted, weighed)

    @property
    def planner(self) -> PlannerStatus:
        """The daemon as it describes itself."""
        setup, settings = self.core.setup, self.settings
        return PlannerStatus(
            setup.line,
            setup.tick_us,
            settings.event_clock,
            settings.topics.partitions,
            setup.policy,
            setup.prices,
            settings.setup.default_size,
            self.core.clock.offset_ticks,
        )

    def close(self) -> None:
        self._resources.close()

    def reconfigure(self, setup: Setup) -> None:
        """Go on with another line, policy or prices, or raise UserError and change nothing."""
        topics = self.settings.topics
        old, new = identity_of(self.core.setup, topics), identity_of(setup, topics)
        if cause := why_not_carried_over(old, new, follows_names=True):
            raise UserError(f"the daemon is planning for {cause}")
        for shadow in self.settings.shadows:
            setup.make_policy(shadow)
        self.core.reconfigure(setup)
        self._work.set()

    def why_unhealthy(self) -> str | None:
        stuck = time.monotonic() - self._heartbeat > STUCK_SECONDS
        return f"the event loop has not run for {STUCK_SECONDS} s" if stuck else None

    def why_not_ready(self) -> str | None:
        connections = self.connections
        if self._stop_by:
            return "stopping"
        if self.journal and self.journal.failure:
            return self.journal.failure
        if connections.output.outbox.blocked:
            return "the broker denies the commands"
        if not (connections.intake.up.is_set() and connections.output.up.is_set()):
            return "not connected to the broker"
        if connections.output.outbox.full:
            return "too many commands are waiting for the broker"
        return self.why_unhealthy()

    async def run(self, stop: asyncio.Event) -> None:
        """Serve until `stop`, and then drain."""
        self._show_status()
        async with beside(self._beat()):
            async with beside(self.connections.run(), self._drain_on(stop)):
                await unless_stopped(self.connections.claimed.wait(), stop)
                if not self.connections.claimed.is_set():
                    return
                await self._serve()
                await self.connections.sign_off(self._clean_stop())
            await self._finish()

    def _recover(self, stack: ExitStack) -> Recovered:
        if self.settings.state is None:
            return start_afresh(self.settings)
        database = stack.enter_context(closing(Database(self.settings.state)))
        recovered = recover(database, self.settings)
        journal = Journal(database, recovered, self.settings.topics)
        self.journal = stack.enter_context(closing(journal))
        return recovered

    async def _beat(self) -> None:
        while True:
            self._heartbeat = time.monotonic()
            await asyncio.sleep(1)

    async def _drain_on(self, stop: asyncio.Event) -> None:
        await stop.wait()
        self._stop_by = time.monotonic() + _DRAIN_SECONDS
        self.connections.inbox.close()
        self._work.set()
        if self.journal:
            self.journal.keeps_trying = False
        else:
            self.core.clock.leaps.is_patient = False  # Nothing would keep the events that wait.

    async def _serve(self) -> None:
        connections, core, busy = self.connections, self.core, True
        # What is left in the inbox was never acknowledged, so the broker keeps it.
        while self._stop_by is None or (
            (busy or connections.inbox or (core.waiting.count and not self.journal))
            and time.monotonic() < self._stop_by
        ):
            self._work.clear()
            if connections.output.outbox.full:
                await wait_until(self._work, _IDLE_SECONDS)
            elif self._unconfirmed:
                connections.send_commands([self._unconfirmed.take()])
            else:
                busy = await self._step()
                snapshotting = self.journal and self.journal.has_work(connections.confirmed_seq)
                if busy or connections.inbox or core.replies.pending or snapshotting:
                    await asyncio.sleep(0)
                else:
                    await wait_until(self._work, self._seconds_to_next_wake())

    async def _step(self) -> bool:
        """Returns whether it has left work undone."""
        core, connections = self.core, self.connections
        started, due, tick = time.monotonic(), core.engine.next_wake, core.engine.tick
        arrived = connections.inbox.oldest_arrival or started

        taken, busy = self._plan(started)
        step, commands = core.planning.end_step(), core.stream.take_messages()
        changes, self._changes = self._changes, []
        replies = core.replies.take(connections.max_payload_bytes) if core.replies.pending else []
        work_seconds = time.monotonic() - started
        if self.journal:
            shown = bool(taken or replies or commands)
            await self.journal.save(step, changes, connections.confirmed_seq, work_seconds, shown)
        else:
            core.seen_ids.end_group()
        connections.send_commands(commands)
        connections.send_replies(replies)
        for message in taken:
            message.connection.acknowledge(message)
        self._show_status()

        if taken or commands:
            self.step_seconds.observe(time.monotonic() - started)
        self._work_in_tick_seconds += work_seconds
        if step.unswept or step.tick > tick:
            self._observe_closing(step, due, tick, arrived)
        if self.shadows:
            await self._run_shadows(self.shadows, step, changes)
        return busy

    def _plan(self, started: float) -> tuple[list[Message], bool]:
        """Work and take messages for one step. Returns those, and whether work is left."""
        core, inbox, sync_topic = self.core, self.connections.inbox, self.settings.topics.sync
        taken: list[Message] = []
        listening = started - self.connections.intake.connected_since > _CONNECTED_SECONDS
        core.set_time(self._clock_us(), started)
        while True:
            busy = core.work(heard_all=listening and not inbox and self._stop_by is None)
            seconds = time.monotonic() - started
            is_large = core.stream.unsent_characters >= _LARGEST_STEP_CHARACTERS
            if is_large or (busy and seconds >= _LONGEST_STEP_SECONDS):
                return taken, True
            if not busy:
                if not inbox or (taken and seconds >= _STEP_SECONDS):
                    return taken, False
                message = inbox.take()
                self._headroom.before_parsing(len(message.payload))
                core.take_message(message.payload, message.retained, message.topic == sync_topic)
                taken.append(message)

    async def _run_shadows(self, shadows: Shadows, step: Step, changes: list[Setup]) -> None:
        await asyncio.sleep(0)  # The commands go first.
        pause_at = time.monotonic() + _STEP_SECONDS
        for _ in shadows.follow(step, changes):
            if time.monotonic() >= pause_at:
                await asyncio.sleep(0)
                pause_at = time.monotonic() + _STEP_SECONDS

    def _on_change(self, setup: Setup) -> None:
        self._changes.append(setup)
        self.reconfigurations["applied"] += 1
        for bill in {self.bill, self.sample_bill}:
            bill.change(setup)
        line = setup.line
        log.info(
            "reconfigured: %s on %d nodes, at hop cost %d", setup.policy, line.nodes, line.hop_cost
        )

    def _show_status(self) -> None:
        shown = (self.core.setup, self.core.clock.offset_ticks)
        if shown != self._shown:
            self._shown = shown
            identity = identity_of(self.core.setup, self.settings.topics)
            about = {"version": version("dline-planner"), "epoch": self.core.stream.epoch}
            self.connections.presence.update(
                {**about, "wide_purges": True, **identity, **self.planner.fields()}
            )

    def _observe_closing(self, step: Step, due: int | None, tick: int, arrived: float) -> None:
        """A tick may take several steps to close, and counts once its last commands have left."""
        self._tick_ended_at = self._tick_ended_at or arrived
        if step.tick == tick:
            return
        self.tick_seconds.observe(self._work_in_tick_seconds)
        if self.settings.event_clock:
            self.tick_lag_seconds.observe(time.monotonic() - self._tick_ended_at)
        elif due is not None and due < step.tick:
            ended_us = self.core.clock.start_us(due + 1)
            self.tick_lag_seconds.observe(max(0, self._clock_us() - ended_us) / SECOND_US)
        self._work_in_tick_seconds, self._tick_ended_at = 0.0, None

    def _seconds_to_next_wake(self) -> float:
        core = self.core
        due = core.engine.next_wake
        if core.waiting.count:
            return _DOUBT_SECONDS
        if due is None or self.settings.event_clock:
            return _IDLE_SECONDS
        return min(_IDLE_SECONDS, (core.clock.start_us(due + 1) - self._clock_us()) / SECOND_US)

    def _clean_stop(self) -> CleanStop | None:
        """None if an event is left unplanned, since that could be a purge."""
        stream, last_purge = self.core.stream, self.core.stream.purge_log.last_seq
        if self.core.waiting.count:
            return None
        purges_end = stream.purge_log.whole_from if last_purge is None else last_purge + 1
        return CleanStop(stream.epoch, self.settings.topics.partitions, purges_end)

    async def _finish(self) -> None:
        unconfirmed = self.core.stream.seq - self.connections.confirmed_seq
        if self.journal is None:
            if unconfirmed:
                raise UserError(f"{unconfirmed} commands were not confirmed, and may be lost")
            return
        try:
            await self.journal.save_everything(self.connections.confirmed_seq)
        except UserError as error:
            log.warning("%s; the next start replays the journal", error)
        if unconfirmed:
            log.warning("%d unconfirmed commands will be sent at the next start", unconfirmed)
