"""Whether each request was served. Requests are numbered in the order they were sent."""

from collections import deque
from collections.abc import Callable

from adapters.basics.text import quoted
from adapters.simulator.findings import Findings

HasCopy = Callable[[str, int], bool]


class Audit:
    def __init__(self, has_copy: HasCopy, findings: Findings) -> None:
        self.sent = 0
        self._has_copy = has_copy
        self._findings = findings

    def request(self, tick: int, content: str, node: int) -> None:
        raise NotImplementedError

    def delivered(self, content: str, nodes: range) -> None:
        """A transfer has reached these nodes."""

    def before_tick(self, tick: int) -> None:
        """The copies now present were there in every open tick before this one."""

    def settle(self, sent: int, tick: int) -> None:
        """Every command that the first `sent` requests led to has been obeyed, up to `tick`."""
        raise NotImplementedError

    def write_off(self) -> int:
        """Forget the open requests, and say how many there were."""
        raise NotImplementedError

    def _unserved(self, content: str, node: int) -> None:
        self._findings.violation("unserved_request", f"{quoted(content)} at node {node}")


class EventClockAudit(Audit):
    """The tick of each request is known: its node must have the copy in that very tick."""

    def __init__(self, has_copy: HasCopy, findings: Findings) -> None:
        super().__init__(has_copy, findings)
        self._open: deque[tuple[int, str, int]] = deque()

    def request(self, tick: int, content: str, node: int) -> None:
        self.sent += 1
        self._open.append((tick, content, node))

    def before_tick(self, tick: int) -> None:
        while self._open and self._open[0][0] < tick:
            _, content, node = self._open.popleft()
            if not self._has_copy(content, node):
                self._unserved(content, node)

    def settle(self, sent: int, tick: int) -> None:
        while len(self._open) > self.sent - sent:
            due, content, node = self._open.popleft()
            if due > tick or not self._has_copy(content, node):
                self._unserved(content, node)

    def write_off(self) -> int:
        count = len(self._open)
        self._open.clear()
        return count


class WallClockAudit(Audit):
    """The planner chooses the tick. As in a real cache, a miss waits until a transfer comes."""

    def __init__(self, has_copy: HasCopy, findings: Findings) -> None:
        super().__init__(has_copy, findings)
        self._misses: dict[tuple[str, int], list[int]] = {}

    def request(self, tick: int, content: str, node: int) -> None:
        if not self._has_copy(content, node):
            self._misses.setdefault((content, node), []).append(self.sent)
        self.sent += 1

    def delivered(self, content: str, nodes: range) -> None:
        for node in nodes:
            self._misses.pop((content, node), None)

    def settle(self, sent: int, tick: int) -> None:
        for place, numbers in list(self._misses.items()):
            while numbers and numbers[0] < sent:
                numbers.pop(0)
                self._unserved(*place)
            if not numbers:
                del self._misses[place]

    def write_off(self) -> int:
        count = sum(map(len, self._misses.values()))
        self._misses.clear()
        return count
