"""The daemon's decisions, with no I/O: messages and the time go in, steps come out."""

from collections.abc import Callable
from typing import Final

from adapters.basics.text import quoted
from adapters.daemon.event_clock import JumpGuard
from adapters.daemon.seen_ids import SeenIds
from adapters.daemon.settings import Settings
from adapters.daemon.stream import CommandMessage, CommandStream
from adapters.protocol.events import (
    NO_TIME,
    REASONS,
    ClockEvent,
    Query,
    Refusal,
    Request,
    decode_event,
    split_message,
)
from adapters.protocol.topics import partition_of
from adapters.runtime.logs import Throttle
from adapters.state.records import Step
from planner.engine import Engine

#: A wall clock this far behind the open tick is worth a warning.
_BEHIND_US: Final = 1_000_000
_RECENT_US: Final = 5_000_000


class Counts:
    """What has happened to events since this process started."""

    def __init__(self, nodes: int) -> None:
        #: Requests by the number of links to the nearest copy.
        self.by_hops = [0] * (nodes + 1)
        self.from_origin = 0
        self.late = 0
        self.early = 0
        self.repeated = 0
        self.refused = dict.fromkeys(REASONS, 0)


class Core:
    def __init__(self, settings: Settings, epoch: str, on_query: Callable[[Query], None]) -> None:
        line = settings.setup.line
        self.stream = CommandStream(epoch, line.nodes)
        self.engine = Engine(settings.setup.make_policy(), self.stream)
        self.seen_ids = SeenIds(settings.id_window)
        self.counts = Counts(line.nodes)
        self._on_query = on_query
        self._event_clock = settings.event_clock
        self._tick_us = settings.setup.tick_us
        self._topics = settings.topics
        self._partitions = settings.topics.partitions
        self._max_contents = settings.max_contents
        self._guard = JumpGuard(settings.max_jump_us)
        self._throttle = Throttle()
        self._wall_us = 0
        self._timed_request_us = 0
        self._timed_request_taken_us = 0
        self._ticks: list[int] = []
        self._contents: list[str] = []
        self._nodes: list[int] = []

    @property
    def request_age_us(self) -> int:
        """On the wall clock: how old the last request with a time was, if it is a recent one."""
        if self._wall_us - self._timed_request_taken_us > _RECENT_US:
            return 0
        return max(0, self._timed_request_taken_us - self._timed_request_us)

    def set_wall_clock(self, wall_us: int) -> None:
        """Tell the time. If it has stepped back, the open tick just stays open for longer."""
        self._wall_us = wall_us
        if self._event_clock:
            return
        behind_us = self.engine.tick * self._tick_us - wall_us
        if behind_us <= -self._tick_us:
            self.engine.advance(wall_us // self._tick_us)
        elif behind_us > _BEHIND_US:
            message = f"the wall clock is {behind_us // 1_000_000} s behind the open tick"
            self._throttle.log("behind", f"{message}; no tick closes until it has caught up")

    def take_message(self, payload: bytes, retained: bool, queries_only: bool) -> None:
        try:
            if retained:
                raise Refusal("retained", "a retained message would be served at every start")
            events = split_message(payload)
        except Refusal as refusal:
            self._refuse(refusal)
            return
        for raw in events:
            try:
                event = decode_event(raw, self.engine.line)
                if isinstance(event, Query):
                    self._on_query(event)
                elif queries_only:
                    raise Refusal("wrong_type", "the sync topic takes only sync and mark events")
                elif isinstance(event, Request):
                    self._take_request(event)
                elif self._event_clock and isinstance(event, ClockEvent):
                    self._move_clock(event)
            except Refusal as refusal:
                self._refuse(refusal)

    def end_step(self) -> tuple[Step, list[CommandMessage]]:
        """All that was accepted since the last step, and the commands that it led to."""
        messages = self.stream.take_messages()
        step = Step(self._ticks, self._contents, self._nodes, self.engine.tick, self.stream.seq)
        self._ticks, self._contents, self._nodes = [], [], []
        return step, messages

    def _take_request(self, request: Request) -> None:
        content, engine, counts = request.content, self.engine, self.counts
        if self._partitions > 1:
            home = partition_of(content, self._partitions)
            if home != self._topics.partition:
                detail = f"{quoted(content)} belongs to partition {home}/{self._partitions}"
                raise Refusal("wrong_partition", detail)
        if request.id is not None and self.seen_ids.has(request.id):
            counts.repeated += 1
            return
        if self._event_clock:
            if request.time_us == NO_TIME:
                raise Refusal("missing_field", "with --clock event a request needs a time")
            if not self._move_clock(request):
                counts.early += 1
            elif request.time_us // self._tick_us < engine.tick:
                counts.late += 1
        elif request.time_us != NO_TIME:
            self._timed_request_us = request.time_us
            self._timed_request_taken_us = self._wall_us
        if engine.live_contents >= self._max_contents and not engine.is_live(content):
            raise Refusal("too_many_contents", f"--max-contents {self._max_contents} is reached")

        if request.id is not None:
            self.seen_ids.add(request.id)
        source = engine.request(content, request.node)
        counts.by_hops[request.node - source] += 1
        if source == 0:
            counts.from_origin += 1
        self._ticks.append(engine.tick)
        self._contents.append(content)
        self._nodes.append(request.node)

    def _move_clock(self, event: Request | ClockEvent) -> bool:
        """Move the event clock up to the event's time, unless that is too far off to trust."""
        engine = self.engine
        started = engine.tick > 0 or engine.requests > self.counts.early
        tick_end_us = (engine.tick + 1) * self._tick_us if started else None
        is_clock = isinstance(event, ClockEvent)
        if not self._guard.admits(event.time_us, is_clock, tick_end_us, self._wall_us):
            if not is_clock:
                message = f"a request is dated far ahead, at {event.time_us // 1_000_000}"
                self._throttle.log("early", f"{message}; it is served in the open tick")
            return False
        tick = event.time_us // self._tick_us
        if tick > engine.tick:
            engine.advance(tick)
        return True

    def _refuse(self, refusal: Refusal) -> None:
        self.counts.refused[refusal.reason] += 1
        self._throttle.log(refusal.reason, f"refused ({refusal.reason}): {refusal}")
