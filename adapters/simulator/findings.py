"""What the simulated line holds against the planner."""

import logging

from adapters.runtime.logs import Throttle

KINDS = ("unserved_request", "impossible_command", "malformed_message", "missed_purge")


class Findings:
    def __init__(self) -> None:
        self.violations = dict.fromkeys(KINDS, 0)
        #: Times the line lost the stream and had to take a fresh placement.
        self.resyncs = 0
        #: Requests whose commands may have fallen into such a gap.
        self.unaudited = 0
        self._throttle = Throttle()

    @property
    def total(self) -> int:
        return sum(self.violations.values())

    def violation(self, kind: str, detail: str) -> None:
        self.violations[kind] += 1
        self._throttle.log(kind, f"violation ({kind}): {detail}", logging.ERROR)
