"""Caches that obey one partition's commands, and keep their own bill.

This is the check on the planner, so it knows only the model's rules and shares no code with it.
"""

from collections.abc import Sequence
from itertools import pairwise

from adapters.basics.text import quoted
from adapters.protocol.commands import Position
from adapters.protocol.listener import Listener
from adapters.protocol.replies import Copies
from adapters.protocol.status import PlannerStatus, Terms
from adapters.runtime.logs import log
from adapters.simulator.audit import EventClockAudit, WallClockAudit
from adapters.simulator.bill import SimulatedBill
from adapters.simulator.findings import Findings
from adapters.simulator.sizes import Sizes


class Caches(Listener):
    def __init__(self, planner: PlannerStatus, findings: Findings) -> None:
        self.tick = 0
        self.bill = SimulatedBill(planner)
        self.sizes = Sizes(planner.default_size)
        #: Stored copies at each node, and copies that have crossed the link into it.
        self.copies = [0] * (planner.line.nodes + 1)
        self.crossings = [0] * (planner.line.nodes + 1)
        audit = EventClockAudit if planner.event_clock else WallClockAudit
        self.audit = audit(self._has_copy_by_first_number, findings)
        #: The traffic keeps the numbers and names with which it began, while a tree may not.
        self._first_names = planner.line.names if planner.is_asked_by_name else None
        self._numbers = list(range(planner.line.nodes + 1))
        self._first_numbers = {node: node for node in self._numbers}
        #: The last mark that was reached, and how many events had been sent before it.
        self.reached_mark = 0
        self.settled = 0
        self._sent_before_mark: dict[int, int] = {}
        self._findings = findings
        #: Each content's nodes with a stored copy, one bit a node, and those with any other copy.
        self._stored: dict[str, int] = {}
        self._passing: dict[str, int] = {}
        #: While the copies are being listed, nothing can be judged or billed.
        self._is_whole = True

    @property
    def nodes(self) -> int:
        return len(self.copies) - 1

    def has_copy(self, content: str, node: int) -> bool:
        return node == 0 or bool(self._present(content) >> node & 1)

    def has_node(self, first_number: int) -> bool:
        return first_number == 0 or 0 < self._numbers[first_number] <= self.nodes

    def note_request(self, tick: int, content: str, node: int) -> None:
        """Its node may have left while it waited for its time to be sent."""
        self.audit.request(tick, content, node)
        if not self.has_node(node):
            self.audit.nodes_left({node})

    def note_mark(self, number: int) -> None:
        self._sent_before_mark[number] = self.audit.sent

    def tick_opened(self, tick: int) -> None:
        if self._is_whole:
            self.audit.before_tick(self.tick + 1)
        for content in self._passing:
            if content not in self._stored:
                self.sizes.release(content)
        self._passing.clear()
        if self._is_whole:
            self.audit.before_tick(tick)
            self.bill.pass_time(tick - self.tick)
        self.tick = tick

    def transfer(self, content: str, path: Sequence[int]) -> None:
        source, target, line = path[0], path[-1], self.bill.terms.line
        what = "transfer", content, source, target
        if target > self.nodes:
            return self._impossible(what, "no such node")
        if any(line.parents[node - 1] != sender for sender, node in pairwise(path)):
            return self._impossible(what, "a node on the way does not get it from its parent")
        reached = sum(1 << node for node in path[1:])
        if self._is_whole and not self.has_copy(content, source):
            return self._impossible(what, "the sender has no copy")
        if self._is_whole and self._present(content) & reached:
            return self._impossible(what, "a node on the way has the copy already")
        size = self.sizes.hold(content)
        self._passing[content] = self._passing.get(content, 0) | reached
        if self._is_whole:
            self.bill.transfer(source, target, size)
            for node in path[1:]:
                self.crossings[node] += 1
            self.audit.delivered(content, filter(None, map(self._first_numbers.get, path[1:])))
        return None

    def store(self, content: str, node: int) -> None:
        bit = 1 << node if node <= self.nodes else 0
        if self._is_whole and not self._passing.get(content, 0) & bit:
            self._impossible(("store", content, node), "the node has no unstored copy")
        else:
            self._hold(content, self._stored.get(content, 0) | bit, self._present(content) | bit)

    def evict(self, content: str, node: int) -> None:
        bit = 1 << node if node <= self.nodes else 0
        if self._is_whole and not self._stored.get(content, 0) & bit:
            self._impossible(("evict", content, node), "the node has no stored copy")
        else:
            self._hold(content, self._stored.get(content, 0) & ~bit, self._present(content) | bit)

    def purge(self, content: str, seq: int) -> None:
        if self._is_whole:
            self.audit.before_purge(self.tick, content)
        self._hold(content, 0, 0)

    def renumbered(self, numbers: Sequence[int]) -> None:
        new = [0, *numbers]
        if any(copies for copies, number in zip(self.copies, new, strict=False) if not number):
            self._impossible(("change", numbers), "a node leaves with stored copies")

        def moved(nodes: int) -> int:
            return sum(
                1 << number for node, number in enumerate(new) if number and nodes >> node & 1
            )

        held = {
            c: (self._stored.get(c, 0), self._present(c)) for c in [*self._stored, *self._passing]
        }
        # Both numberings need room while the copies move.
        self._resize(max(self.nodes, *new))
        for content, (stored, present) in held.items():
            self._hold(content, moved(stored), moved(present))
        crossings = dict(zip(new, self.crossings, strict=False))
        self.crossings[1:] = [crossings.get(node, 0) for node in range(1, self.nodes + 1)]

    def terms_changed(self, terms: Terms) -> None:
        line = terms.line
        if line.nodes < self.nodes:
            self.renumbered([*range(1, line.nodes + 1), *[0] * (self.nodes - line.nodes)])
        self._resize(line.nodes)
        if self._first_names and line.has_names:
            self._numbers = [0, *(line.find(name) or 0 for name in self._first_names)]
        self._first_numbers = {
            number: first for first, number in enumerate(self._numbers) if number
        }
        self.audit.nodes_left({n for n in range(len(self._numbers)) if not self.has_node(n)})
        self.bill.change(terms)

    def mark_reached(self, number: int, position: Position) -> None:
        sent = self._sent_before_mark.get(number, self.settled)
        self._sent_before_mark = {n: s for n, s in self._sent_before_mark.items() if n > number}
        self.audit.settle(sent, self.tick)
        self.reached_mark, self.settled = number, max(self.settled, sent)
        self.sizes.settle(self.settled)

    def lost_step(self, cause: str) -> None:
        log.warning("%s: asking for the current placement", cause)
        self._findings.resyncs += 1

    def catch_up_began(self, tick: int) -> None:
        self._is_whole, self.tick = False, tick
        for content in [*self._stored, *self._passing]:
            self._hold(content, 0, 0)

    def listed(self, copies: Copies) -> None:
        if max(copies.present + copies.stored, default=0) > self.nodes:
            self._findings.violation("malformed_message", quoted(copies))
            return
        self._hold(copies.content, 0, 0)
        self.sizes.hold(copies.content, copies.size)
        stored, present = (sum(1 << node for node in set(nodes)) for nodes in copies[1:3])
        self._hold(copies.content, stored, stored | present)

    def caught_up(self) -> None:
        self._is_whole = True
        self._findings.unaudited += self.audit.write_off()
        self.settled = self.audit.sent

    def unreadable_message(self, payload: bytes) -> None:
        self._findings.violation("malformed_message", quoted(payload))

    def unreadable_command(self, command: object, cause: str) -> None:
        self._impossible(command, cause)

    def _has_copy_by_first_number(self, content: str, node: int) -> bool:
        return self.has_copy(content, self._numbers[node])

    def _resize(self, nodes: int) -> None:
        for by_node in (self.copies, self.crossings):
            by_node[:] = (by_node + [0] * nodes)[: nodes + 1]

    def _present(self, content: str) -> int:
        return self._stored.get(content, 0) | self._passing.get(content, 0)

    def _hold(self, content: str, stored: int, present: int) -> None:
        changed, size = self._stored.get(content, 0) ^ stored, self.sizes.hold(content)
        while changed:
            node = changed.bit_length() - 1
            change = 1 if stored >> node & 1 else -1
            self.copies[node] += change
            self.bill.add_copies(change, size)
            changed ^= 1 << node
        for nodes, table in ((stored, self._stored), (present & ~stored, self._passing)):
            if nodes:
                table[content] = nodes
            else:
                table.pop(content, None)
        if not present:
            self.sizes.release(content)

    def _impossible(self, command: object, cause: str) -> None:
        detail = f"{quoted(command, 200)} in tick {self.tick}: {cause}"
        self._findings.violation("impossible_command", detail)
