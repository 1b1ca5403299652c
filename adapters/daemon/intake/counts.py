"""What has happened to events since this process started: counted, and logged if it is trouble."""

from typing import Final

from adapters.basics.text import quoted
from adapters.config.setup import Setup
from adapters.protocol.events import BAD_SIZE, REASONS, Event, Refusal, Request
from adapters.runtime.logs import Throttle

#: What happens with every request is worth a line only this often.
_NAG_SECONDS: Final = 3_600.0


class Counts:
    def __init__(self, nodes: int) -> None:
        #: Requests by the number of links to the nearest copy.
        self.by_hops = [0] * (nodes + 1)
        self.from_origin = 0
        self.late = 0
        self.early = 0
        self.early_clocks = 0
        self.repeated = 0
        self.bad_sizes = 0
        self.unsized = 0
        self.forgotten_with_copies = 0
        self.forgotten_without_copies = 0
        self.refused = dict.fromkeys(REASONS, 0)
        self._throttle = Throttle()
        self._nagging = Throttle(_NAG_SECONDS)

    def note_refusal(self, refusal: Refusal) -> None:
        self.refused[refusal.reason] += 1
        self._throttle.log(refusal.reason, f"refused ({refusal.reason}): {refusal}")

    def note_early(self, event: Event) -> None:
        dated = f"dated too far ahead to trust, at {event.time_us // 1_000_000}"
        if isinstance(event, Request):
            self.early += 1
            who = f"a request from node {event.node}" if event.node else "a purge"
            advice = "it is served in the open tick; check that producer's clock"
            self._throttle.log("early", f"{who} is {dated}: {advice}")
        else:
            self.early_clocks += 1
            self._throttle.log("early clock", f"a clock event is {dated}, and is ignored")

    def note_flaws(self, request: Request) -> None:
        if request.size == BAD_SIZE:
            self.bad_sizes += 1
            message = f"the size of {quoted(request.content)} is ignored"
            self._throttle.log("size", f"{message}: it is not a whole number of bytes")
        if request.looks_like_purge:
            self._throttle.log(
                "purge",
                f"a request for {quoted(request.content)} speaks of a purge, but is served as a "
                'request: a purge is {"purge": "CONTENT"}, with no "content"',
            )

    def note_unsized(self, content: str, setup: Setup) -> None:
        self.unsized += 1
        if (setup.prices or setup.line.disks) and not setup.default_size:
            effect = "no disk stores it" if setup.line.disks else "the money leaves it out"
            self._nagging.log(
                "unsized",
                f"{quoted(content)} has no size, so {effect}: send sizes with the requests, or "
                "give --size",
            )

    def note_forgotten_copies(self, max_contents: int) -> None:
        self.forgotten_with_copies += 1
        self._nagging.log(
            "forgotten",
            f"--max-contents {max_contents} is reached, and all those contents have copies: the "
            "longest idle are being evicted, so raise it if memory allows",
        )
