"""Caches that obey one partition's commands, and keep their own bill.

This is the check on the planner, so it knows only the model's rules and shares no code with it.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from adapters.basics.text import quoted
from adapters.simulator.audit import EventClockAudit, WallClockAudit
from adapters.simulator.findings import Findings


class Impossible(Exception):
    pass


class Caches:
    def __init__(
        self, lengths: Sequence[int], hop_cost: int, event_clock: bool, findings: Findings
    ) -> None:
        self.tick = 0
        self.storage = 0
        self.transfer = 0
        #: Stored copies at each node, and copies that have crossed the link into it.
        self.copies = [0] * (len(lengths) + 1)
        self.crossings = [0] * (len(lengths) + 1)
        self.audit = (EventClockAudit if event_clock else WallClockAudit)(self.has_copy, findings)
        self._link_costs = [0, *(hop_cost * length for length in lengths)]
        self._findings = findings
        self._stored: set[tuple[str, int]] = set()
        #: Copies that go at the end of this tick.
        self._passing: set[tuple[str, int]] = set()

    def has_copy(self, content: str, node: int) -> bool:
        return node == 0 or (content, node) in self._stored or (content, node) in self._passing

    def load(self, tick: int, placement: Iterable[dict[str, Any]]) -> None:
        """Hold exactly this placement. What it took to get there is not billed."""
        self.tick, self._stored, self._passing = tick, set(), set()
        self.copies = [0] * len(self.copies)
        for row in placement:
            for node in row["present"]:
                stored = node in row["stored"]
                (self._stored if stored else self._passing).add((row["content"], node))
                self.copies[node] += stored

    def advance(self, tick: int) -> None:
        if tick > self.tick:
            self.audit.before_tick(self.tick + 1)
            self._passing.clear()
            self.audit.before_tick(tick)
            self.storage += len(self._stored) * (tick - self.tick)
            self.tick = tick

    def obey(self, command: Any) -> None:
        try:
            tick, op, content = command["tick"], command["op"], command["content"]
            if type(tick) is not int or tick < self.tick or type(content) is not str:
                raise Impossible(f"it needs a content, and a tick from {self.tick} on")
            self.advance(tick)
            if op == "transfer":
                self._transfer(content, self._node(command["from"]), self._node(command["to"]))
            elif op == "store":
                self._move(content, self._node(command["node"]), self._passing, self._stored, 1)
            elif op == "evict":
                self._move(content, self._node(command["node"]), self._stored, self._passing, -1)
            else:
                raise Impossible("no such operation")
        except (Impossible, KeyError, TypeError) as error:
            cause = error if isinstance(error, Impossible) else "a field is missing"
            self._findings.violation("impossible_command", f"{quoted(command, 200)}: {cause}")

    def _node(self, node: Any) -> int:
        if type(node) is not int or not 0 <= node < len(self.copies):
            raise Impossible("no such node")
        return node

    def _transfer(self, content: str, source: int, target: int) -> None:
        path = range(source + 1, target + 1)
        if not path:
            raise Impossible("copies move only away from the origin")
        if not self.has_copy(content, source):
            raise Impossible("the sender has no copy")
        if any(self.has_copy(content, node) for node in path):
            raise Impossible("a node on the way has the copy already")
        for node in path:
            self._passing.add((content, node))
            self.crossings[node] += 1
            self.transfer += self._link_costs[node]
        self.audit.delivered(content, path)

    def _move(
        self,
        content: str,
        node: int,
        out_of: set[tuple[str, int]],
        into: set[tuple[str, int]],
        change: int,
    ) -> None:
        if (content, node) not in out_of:
            raise Impossible(f"the node has no {'unstored' if change > 0 else 'stored'} copy")
        out_of.remove((content, node))
        into.add((content, node))
        self.copies[node] += change
