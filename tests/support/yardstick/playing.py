"""One scenario on one line, and the verdict on both lines' outcomes."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import count
from typing import NamedTuple

from adapters.demo.origin import Response, body_of
from tests.support.waiting import eventually
from tests.support.yardstick.lines import EDGE, SMALL_STORE_BYTES, DlineLine, StockLine

#: The origin may send this many times what it sends to the stock caches.
LIMIT = 1.05
SHARED = {"Cache-Control": "public, max-age=86400"}
_plays = count()


class Outcome(NamedTuple):
    origin_bytes: int
    origin_requests: int
    #: Whether each viewer got what was theirs.
    served: dict


class Play:
    """What a scenario works with. Its URLs are its own, so scenarios can share a line."""

    def __init__(self, line, stem):
        self.line, self.stem, self.served = line, stem, {}
        self._inside = (line.bucket.path if line.bucket else "") + stem
        self._lock = threading.Lock()

    def answer(self, name, answer):
        self.line.origin.answers[self._inside + name] = answer

    def file(self, name, size=20_000, headers=SHARED, **options):
        """Returns its body."""
        self.answer(name, Response(body := body_of(name, size), headers, **options))
        return body

    def asked(self, name):
        return self.line.origin.asked(self._inside + name)

    def await_prefetches(self, *names):
        def is_asked_by_agent(name):
            return any(request.headers.get("user-agent") == "dline" for request in self.asked(name))

        if self.line.agents:
            eventually(lambda: all(map(is_asked_by_agent, names)))
            self.line.settle()

    def view(self, name, body, node=EDGE, status=None, **options):
        reply = self.line.get(self.stem + name, node, **options)
        self.note(name, reply.body == body and reply.status in ([status] if status else [200, 206]))
        return reply

    def note(self, name, is_served):
        with self._lock:
            self.served[name, sum(known == name for known, _ in self.served)] = is_served

    def outcome(self):
        origin = self.line.origin
        sent = sum(n for url, n in origin.sent_bytes.copy().items() if url.startswith(self._inside))
        asked = sum(request.url.startswith(self._inside) for request in origin.requests)
        return Outcome(sent, asked, self.served)


def at_once(count, view):
    with ThreadPoolExecutor(count) as pool:
        list(pool.map(view, range(count)))


class Yardstick(ExitStack):
    """A stock line and dline's, of one kind. Scenarios share them unless they need their own."""

    def __init__(self, kind):
        super().__init__()
        self.kind, self._shared = kind, None

    def compare(self, scenario):
        """The stock line's outcome and dline's."""
        with ExitStack() as own:
            if scenario.bucket or (scenario.has_small_store and self.kind == "varnish"):
                lines = self._start(own, scenario)
            else:
                lines = self._shared = self._shared or self._start(self, scenario)
            stem = f"/{next(_plays)}/"
            plays = [Play(line, stem) for line in lines]

            def run(number):
                scenario.play(plays[number])
                lines[number].settle()

            at_once(2, run)
            return [play.outcome() for play in plays]

    def _start(self, stack, scenario):
        makers = (StockLine, DlineLine)
        lines = [stack.enter_context(make(self.kind, scenario.bucket)) for make in makers]
        for line in lines if scenario.has_small_store else ():
            line.store_bytes = SMALL_STORE_BYTES
        at_once(2, lambda number: lines[number].start())
        return lines


def shortfalls(kind, scenario, stock, ours):
    """Empty if dline's caches did as well as the scenario demands."""
    allowed = scenario.exceptions.get(kind)
    found = []
    if ours.origin_bytes > (allowed.ratio if allowed else LIMIT) * stock.origin_bytes:
        found.append(f"the origin sent {ours.origin_bytes} bytes against {stock.origin_bytes}")
    failed = [viewer for viewer, is_served in ours.served.items() if not is_served]
    if len(failed) > (allowed.failures if allowed else 0):
        found.append(f"{len(failed)} of {len(ours.served)} viewers failed: {failed[:5]}")
    if not ours.served or ours.served.keys() != stock.served.keys():
        found.append("the two lines did not have the same viewers")
    return found
