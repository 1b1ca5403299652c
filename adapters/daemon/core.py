"""The daemon's decisions, with no I/O: messages and the time go in, steps come out.

`take_message` only queues events. `work` plans them, one bounded slice for each call.
"""

from collections.abc import Iterator
from typing import Final
from zlib import crc32

from adapters.basics.text import quoted
from adapters.caches.purge_targets import PurgeTargets
from adapters.config.setup import Setup
from adapters.daemon.intake.counts import Counts
from adapters.daemon.intake.seen_ids import SeenIds
from adapters.daemon.intake.waiting import Waiting, load_events
from adapters.daemon.plan.identity import new_numbers, plans_alike
from adapters.daemon.plan.parts import parts_among
from adapters.daemon.plan.planning import SLICE_WORK, Planning
from adapters.daemon.plan.replies import Replies
from adapters.daemon.settings import Settings
from adapters.daemon.timing.clock import Clock
from adapters.daemon.timing.leaps import EARLY, UNDECIDED
from adapters.protocol.events import (
    NO_TIME,
    Event,
    Query,
    Refusal,
    Request,
    Room,
    WidePurge,
    decode_event,
    split_message,
)
from adapters.protocol.topics import partition_of
from adapters.runtime.logs import Throttle
from adapters.state.records import Intake
from planner.bits import ORIGIN
from planner.commands import PURGE
from planner.policy import FORGOTTEN
from planner.warming import BATCH

#: A wall clock this far behind the open tick is worth a warning.
_BEHIND_US: Final = 1_000_000
_RECENT_US: Final = 5_000_000


class Core:
    def __init__(
        self, settings: Settings, planning: Planning, seen_ids: SeenIds, intake: Intake
    ) -> None:
        """`intake` has all the events that are waiting."""
        self.planning = planning
        self.engine = planning.engine
        self.stream = planning.stream
        self.seen_ids = seen_ids
        self.replies = Replies(planning, settings.topics)
        self.counts = Counts(self.engine.line.nodes)
        tick_us = settings.setup.tick_us
        self.clock = Clock(tick_us, settings.max_jump_us, self.engine.tick, intake.clock)
        self.clock.resets = settings.reset_clock
        self.waiting = Waiting()
        #: What the planning is for, or is about to be changed to.
        self.setup = settings.setup
        self._must_change = False
        self._event_clock = settings.event_clock
        self._partition = settings.topics.partition
        self._partitions = settings.topics.partitions
        self._max_contents = settings.max_contents
        self._throttle = Throttle()
        self._seconds = 0.0
        #: The tick that has to be open before anything else is planned.
        self._due_tick = self.engine.tick
        #: Whether the first waiting event has had its say on the time.
        self._is_timed = False
        #: If that event is a purge, the parts of it that are left.
        self._parts: Iterator[str] | None = None
        self._timed_request_us = 0
        self._timed_request_taken_us = 0
        self._queue(list(load_events(intake.newly_waiting)), 0)
        self.reconfigure(settings.setup)

    @property
    def request_age_us(self) -> int:
        """On the wall clock: how old the last request with a time was, if it is a recent one."""
        if self.clock.wall_us - self._timed_request_taken_us > _RECENT_US:
            return 0
        return max(0, self._timed_request_taken_us - self._timed_request_us)

    def reconfigure(self, setup: Setup) -> None:
        """Plan for `setup`, from the next moment at which no sweep is under way."""
        current = self.planning.setup
        self.setup = setup
        # New names are a change too, since a later one may carry the copies over by their names.
        is_same = current.prices == setup.prices and current.line.names == setup.line.names
        is_same = is_same and current.line.disks == setup.line.disks
        self._must_change = not (is_same and plans_alike(current, setup))
        if not self._must_change:
            self.planning.setup = setup
        self.counts.by_hops += [0] * (setup.line.nodes + 1 - len(self.counts.by_hops))

    def set_time(self, wall_us: int, steady_seconds: float) -> None:
        """Give the time before each step. If it has stepped back, the open tick stays open."""
        clock, tick = self.clock, self.engine.tick
        clock.set_time(wall_us, steady_seconds)
        self._seconds = steady_seconds
        if self._event_clock:
            return
        clock.reset_if_asked(wall_us, tick)
        self._due_tick = max(tick, clock.tick_of(wall_us))
        if (behind_us := clock.start_us(tick) - wall_us) > _BEHIND_US:
            self._throttle.log(
                "behind",
                f"the wall clock is {behind_us // 1_000_000} s behind the open tick; no tick "
                "closes until it has caught up, or the daemon is started with --reset-clock",
            )

    def take_message(self, payload: bytes, retained: bool, queries_only: bool) -> None:
        try:
            if retained:
                raise Refusal("retained", "a retained message would be served at every start")
            raw_events = split_message(payload)
        except Refusal as refusal:
            self.counts.note_refusal(refusal)
            return
        events: list[Event] = []
        for raw in raw_events:
            try:
                event = decode_event(raw, self.planning.setup.line, self._event_clock)
                if not queries_only:
                    events.append(event)
                elif isinstance(event, Query):
                    self.replies.ask(event)
                else:
                    raise Refusal("wrong_type", "the sync topic takes only sync and mark events")
            except Refusal as refusal:
                self.counts.note_refusal(refusal)
        self._queue(events, len(payload))

    def work(self, heard_all: bool) -> bool:
        """Do a slice. Returns False once nothing is left but to wait for messages or the time.

        `heard_all` says that no message is on its way, as far as the caller can tell.
        """
        engine, waiting = self.engine, self.waiting
        work, each, seq = 0, 1 + engine.line.length // 64, self.stream.seq
        while work + self.stream.seq - seq < SLICE_WORK:
            work += each
            if engine.unswept or engine.tick < self._due_tick:
                if not self.planning.advance_some(max(self._due_tick, engine.tick)):
                    return True
            elif self._must_change:
                self._change()
            elif not waiting.count:
                if not self._make_room(0):
                    return False
            elif not self._work_on(waiting.first(), heard_all):
                return False
            elif waiting.taken % BATCH == 0:
                engine.expect(waiting.next_contents(BATCH))
        return True

    def intake(self, whole: bool) -> Intake:
        """What has to be saved beside a step or, if `whole`, beside a snapshot."""
        events = self.waiting.dump(only_new=not whole)
        return Intake(self.waiting.count, events, self.clock.dump())

    def _change(self) -> None:
        self._must_change = False
        if numbers := new_numbers(self.planning.setup.line, self.setup.line):
            self.waiting.renumber(numbers)
            self.replies.renumber(numbers)
        self.planning.change(self.setup)

    def _queue(self, events: list[Event], size_bytes: int) -> None:
        if self._event_clock:
            self.clock.hear(events, self.waiting)
        self.waiting.extend(events, size_bytes, self._seconds)

    def _work_on(self, event: Event, heard_all: bool) -> bool:
        """Take the first waiting event one stage further, unless it has to wait."""
        try:
            if not self._is_timed:
                if isinstance(event, Request) and not self._admits(event):
                    self.waiting.drop_first()
                    return True
                if not self._take_time(event, heard_all):
                    return False
                self._is_timed = True
                if self.engine.tick < self._due_tick:
                    return True
            if isinstance(event, Request):
                if not self._serve(event):
                    return True
            elif isinstance(event, Query):
                self.replies.ask(event)
            elif isinstance(event, Room):
                self.planning.set_room(event.node, event.size)
        except Refusal as refusal:
            self.counts.note_refusal(refusal)
        self._is_timed = False
        self.waiting.drop_first()
        return True

    def _admits(self, request: Request) -> bool:
        if self._partitions > 1 and not isinstance(request, WidePurge):
            home = partition_of(request.content, self._partitions)
            # Producers of earlier releases go by the whole id, even if it looks like a slice's.
            if self._partition not in (home, crc32(request.content.encode()) % self._partitions):
                detail = f"{quoted(request.content)} belongs to partition {home}/{self._partitions}"
                raise Refusal("wrong_partition", detail)
        if request.id is not None and self.seen_ids.has(request.id):
            self.counts.repeated += 1
            return False
        if self._event_clock and request.time_us == NO_TIME and request.node != PURGE:
            raise Refusal("missing_field", "with --clock event a request needs a time")
        return True

    def _take_time(self, event: Event, heard_all: bool) -> bool:
        """Let the event move the clock. Returns False if that cannot be decided yet."""
        if event.time_us == NO_TIME:
            return True
        is_request, tick = isinstance(event, Request), self.engine.tick
        if not self._event_clock:
            if is_request:
                self._timed_request_us = event.time_us
                self._timed_request_taken_us = self.clock.wall_us
            return True
        verdict = self.clock.judge(event, self.waiting, tick, heard_all)
        if verdict == UNDECIDED:
            return False
        if verdict == EARLY:
            if is_request or not self.clock.awaits_second_opinion(event.time_us):
                self.counts.note_early(event)
            return True
        self._due_tick = self.clock.tick_of(event.time_us)
        if is_request and self._due_tick < tick:
            self.counts.late += 1
        return True

    def _serve(self, request: Request) -> bool:
        """Returns False if it has only made room for the request, or done a part of a purge."""
        content, node, counts = request.content, request.node, self.counts
        if node > self.engine.line.nodes:
            raise Refusal("unknown_node", f"the node that asked for {quoted(content)} has left")
        if node == PURGE:
            if not self._purge(request):
                return False
        else:
            entry = self.engine.entry(content)
            if (entry is None or entry.tracker is FORGOTTEN) and self._make_room(1):
                return False
            # The shadows may have forgotten the size, so they are given the largest so far.
            size = max(request.size, 0 if entry is None else entry.size)
            counts.note_flaws(request)
            if not size:
                counts.note_unsized(content, self.setup)
            source = self.planning.request(content, node, size)
            if request.tags is not None:
                self.planning.tag(content, request.tags)
            tiers = self.engine.line.tiers
            counts.by_hops[tiers[node] - tiers[source]] += 1
            if source == 0:
                counts.from_origin += 1
        if request.id is not None:
            self.seen_ids.add(request.id)
        return True

    def _purge(self, purge: Request) -> bool:
        planning = self.planning
        if self._parts is None:
            if isinstance(purge, WidePurge):
                self._parts = parts_among(
                    list(self.engine.entries()), PurgeTargets((), [purge.scope])
                )
            elif slices := planning.roster.slices.get(purge.content):
                self._parts = parts_among(list(slices.values()), PurgeTargets([purge.content]))
        if self._parts is not None and (part := next(self._parts, None)) is not None:
            planning.purge_part(part)
            return False
        self._parts = None
        if isinstance(purge, WidePurge):
            planning.purge_wide(purge.scope)
        else:
            planning.purge(purge.content)
        return True

    def _make_room(self, room: int) -> bool:
        """Forget one content, if that is needed for `room` more to fit."""
        content = self.planning.roster.next_to_forget(self._max_contents, room)
        entry = None if content is None else self.engine.entry(content)
        if entry is None:
            return False
        if entry.present == ORIGIN:
            self.counts.forgotten_without_copies += 1
        elif entry.tracker is not FORGOTTEN:
            self.counts.note_forgotten_copies(self._max_contents)
        self.planning.forget(entry.content)
        return True
