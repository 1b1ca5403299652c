"""Reads the cache's log: reports its viewers' requests, and notes what it holds."""

import math
import time
from collections import Counter
from functools import partial
from typing import Any

from adapters.agent.inventory import Inventory
from adapters.agent.messenger import Messenger
from adapters.basics.durations import SECOND_US
from adapters.caches.cache import Cache, LogReading
from adapters.caches.requests import Served
from adapters.protocol.events import request_event
from adapters.protocol.limits import MAX_CONTENT_BYTES
from adapters.protocol.scopes import remembered_tags
from adapters.runtime.logs import Throttle
from adapters.tailing.position import Position
from adapters.tailing.tailer import Tailer

#: A request is still reported this late, or a hop's worth of time late if that is more.
_MIN_USEFUL_SECONDS = 60
#: At the start the log waits this long for the planner to be found.
_FIRST_WAIT_SECONDS = 10
#: With lines unread for longer, the planner has not heard of requests that would change its plan.
_BEHIND_SECONDS = 2
OUTCOMES = ("reported", "too_old", "no_room", "too_long")


class Reporter:
    def __init__(
        self, node: int, cache: Cache, messenger: Messenger, inventory: Inventory, resume: Position
    ) -> None:
        self.tailer = Tailer(cache.home.log, resume)
        #: The broker has every report from before this place that it will ever get.
        self.confirmed = resume
        #: Viewers' requests, by what became of them.
        self.requests = Counter(dict.fromkeys(OUTCOMES, 0))
        self.is_drained = False
        self.started = time.time()
        self._node, self._cache = node, cache
        self._messenger, self._inventory = messenger, inventory
        self._at_end_at = -math.inf
        self._unconfirmed = 0
        self._has_seen_tags = False
        self._throttle = Throttle(60)

    @property
    def is_behind(self) -> bool:
        return time.monotonic() - self._at_end_at > _BEHIND_SECONDS

    def read(self) -> LogReading:
        """Take the next lines."""
        messenger, cache = self._messenger, self._cache
        # While the broker takes reports the log is their queue. In an outage it is read regardless.
        is_early = messenger.planner is None and time.time() - self.started < _FIRST_WAIT_SECONDS
        if is_early or (messenger.is_full and messenger.link.up.is_set()):
            self.is_drained = True
            return LogReading([], None)
        unreadable, gaps = cache.counts.unreadable, self.tailer.gaps
        block = self.tailer.read()
        self.is_drained = block is None
        if self.is_drained:
            self._at_end_at = time.monotonic()
        reading = cache.read_log(block.data if block else b"", self._inventory.dropped_at.is_after)
        self._inventory.note_served(reading.requests)
        self._report([request for request in reading.requests if request.by_viewer])
        if cache.counts.unreadable > unreadable:
            self._throttle.log(
                "unreadable",
                f"{cache.home.log} has lines that are cut short, or not in the format that "
                "dline cache-config sets for this kind of cache",
            )
        if self.tailer.gaps > gaps:
            self._throttle.log("gap", f"{cache.home.log} was truncated: lines may have been lost")
        return reading

    def _report(self, requests: list[Served]) -> None:
        place, events = self._messenger.place, []
        if place is None or self._messenger.is_full or self._messenger.mismatch:
            if requests:
                self.requests["no_room"] += len(requests)
                self._throttle.log("full", "requests are going unreported: no planner takes them")
        else:
            useful_seconds = max(self._messenger.hop_seconds, _MIN_USEFUL_SECONDS)
            events = self._events(requests, place.in_events, time.time() - useful_seconds)
        position = self.tailer.position
        if self._messenger.report(events, partial(self._confirm, position)):
            self._unconfirmed += 1
        elif not self._unconfirmed:
            self.confirmed = position

    def _events(
        self, requests: list[Served], node: int | str, oldest: float
    ) -> list[dict[str, Any]]:
        events, sizes = [], self._inventory.holdings.sizes
        # No fixed disk stores a content without a size, so an empty one has to have some.
        least_size = 1 if self._messenger.place and self._messenger.place.line.disks else 0
        for request in requests:
            content, size, ended = request.content, request.size, request.ended
            if ended < oldest:
                self.requests["too_old"] += 1
            elif len(content.encode()) > MAX_CONTENT_BYTES:
                self.requests["too_long"] += 1
            else:
                time_us, size = int(ended * SECOND_US), size or sizes.get(content, 0) or least_size
                unique_id = f"{self._node}.{request.id}"
                events.append(request_event(content, node, time_us, unique_id, size))
                # Saying that there are none matters only where some contents have had tags.
                self._has_seen_tags |= bool(request.tags)
                if request.tags is not None and self._has_seen_tags:
                    events[-1]["tags"] = remembered_tags(request.tags)
        self.requests["reported"] += len(events)
        return events

    def _confirm(self, position: Position) -> None:
        self._unconfirmed -= 1
        self.confirmed = position
