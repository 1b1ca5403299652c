"""Caches that obey one partition's commands, and keep their own bill.

This is the check on the planner, so it knows only the model's rules and shares no code with it.
"""

from adapters.basics.text import quoted
from adapters.protocol.commands import Position
from adapters.protocol.listener import Listener
from adapters.protocol.replies import Copies
from adapters.protocol.status import Planner, Terms
from adapters.runtime.logs import log
from adapters.simulator.audit import EventClockAudit, WallClockAudit
from adapters.simulator.bill import Bill
from adapters.simulator.findings import Findings
from adapters.simulator.sizes import Sizes


class Caches(Listener):
    def __init__(self, planner: Planner, findings: Findings) -> None:
        self.tick = 0
        self.bill = Bill(planner)
        self.sizes = Sizes(planner.default_size)
        #: Stored copies at each node, and copies that have crossed the link into it.
        self.copies = [0] * (planner.line.nodes + 1)
        self.crossings = [0] * (planner.line.nodes + 1)
        audit = EventClockAudit if planner.event_clock else WallClockAudit
        self.audit = audit(self.has_copy, findings)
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

    def transfer(self, content: str, source: int, target: int) -> None:
        what = "transfer", content, source, target
        if target > self.nodes:
            return self._impossible(what, "no such node")
        path = (2 << target) - (2 << source)
        if self._is_whole and not self.has_copy(content, source):
            return self._impossible(what, "the sender has no copy")
        if self._is_whole and self._present(content) & path:
            return self._impossible(what, "a node on the way has the copy already")
        size = self.sizes.hold(content)
        self._passing[content] = self._passing.get(content, 0) | path
        if self._is_whole:
            self.bill.transfer(source, target, size)
            for node in range(source + 1, target + 1):
                self.crossings[node] += 1
            self.audit.delivered(content, range(source + 1, target + 1))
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

    def terms_changed(self, terms: Terms) -> None:
        nodes = terms.line.nodes
        if nodes < self.nodes:
            if any(self.copies[nodes + 1 :]):
                self._impossible(("change", nodes), "a node leaves with stored copies")
            self.audit.line_shortened(nodes)
            for content in [*self._stored, *self._passing]:
                on_line = (2 << nodes) - 1
                stored, present = self._stored.get(content, 0), self._present(content)
                self._hold(content, stored & on_line, present & on_line)
        for by_node in (self.copies, self.crossings):
            by_node[:] = (by_node + [0] * nodes)[: nodes + 1]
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
