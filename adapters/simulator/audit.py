"""Whether each request was served and each purge obeyed. They are numbered as they were sent.

A node goes by the number that it had when the simulation began.
"""

from collections import deque
from collections.abc import Callable, Collection, Iterable

from adapters.basics.text import quoted
from adapters.simulator.findings import Findings

HasCopy = Callable[[str, int], bool]
#: Stands in place of a node, in a purge.
_EVERYWHERE = 0


class Audit:
    def __init__(self, has_copy: HasCopy, findings: Findings) -> None:
        self.sent = 0
        self._has_copy = has_copy
        self._findings = findings

    def request(self, tick: int, content: str, node: int) -> None:
        """A request has been sent or, with the node 0, a purge."""
        raise NotImplementedError

    def delivered(self, content: str, nodes: Iterable[int]) -> None:
        """A transfer has reached these nodes."""

    def before_tick(self, tick: int) -> None:
        """The copies now present were there in every open tick before this one."""

    def before_purge(self, tick: int, content: str) -> None:
        """A purge command has come, and the content's copies are about to go."""
        raise NotImplementedError

    def nodes_left(self, nodes: Collection[int]) -> None:
        """The open requests of these nodes may have come in time, or too late."""
        raise NotImplementedError

    def settle(self, sent: int, tick: int) -> None:
        """Every command that the first `sent` events led to has been obeyed, up to `tick`."""
        raise NotImplementedError

    def write_off(self) -> int:
        """Forget the open events, and say how many there were."""
        raise NotImplementedError

    def _unserved(self, content: str, node: int) -> None:
        if node == _EVERYWHERE:
            self._findings.violation("missed_purge", quoted(content))
        else:
            self._findings.violation("unserved_request", f"{quoted(content)} at node {node}")


class EventClockAudit(Audit):
    """The tick of each request is known: its node must have the copy in that very tick."""

    def __init__(self, has_copy: HasCopy, findings: Findings) -> None:
        super().__init__(has_copy, findings)
        #: The number, tick, content and node of each event that is yet to be judged.
        self._open: deque[tuple[int, int, str, int]] = deque()

    def request(self, tick: int, content: str, node: int) -> None:
        self._open.append((self.sent, tick, content, node))
        self.sent += 1

    def before_tick(self, tick: int) -> None:
        while self._open and self._open[0][1] < tick:
            self._judge_first(tick)

    def before_purge(self, tick: int, content: str) -> None:
        for before, (_, due, purged, node) in enumerate(self._open):
            if due > tick:
                break
            if (purged, node) == (content, _EVERYWHERE):
                for _ in range(before):
                    self._judge_first(tick)
                self._open.popleft()
                return
        # Somebody else has purged it, at an unknown point among this tick's requests.
        self._keep(lambda due, asked, node: asked != content or due > tick)

    def nodes_left(self, nodes: Collection[int]) -> None:
        self._keep(lambda due, content, node: node not in nodes)

    def settle(self, sent: int, tick: int) -> None:
        while self._open and self._open[0][0] < sent:
            self._judge_first(tick)

    def write_off(self) -> int:
        count = len(self._open)
        self._open.clear()
        return count

    def _judge_first(self, tick: int) -> None:
        _, due, content, node = self._open.popleft()
        if node == _EVERYWHERE or due > tick or not self._has_copy(content, node):
            self._unserved(content, node)

    def _keep(self, is_kept: Callable[[int, str, int], bool]) -> None:
        kept = deque(event for event in self._open if is_kept(*event[1:]))
        self._findings.unaudited += len(self._open) - len(kept)
        self._open = kept


class WallClockAudit(Audit):
    """The planner chooses the tick. As in a real cache, a miss waits until a transfer comes."""

    def __init__(self, has_copy: HasCopy, findings: Findings) -> None:
        super().__init__(has_copy, findings)
        #: The numbers of the misses at each place, and of the purges that have yet to come.
        self._open: dict[tuple[str, int], list[int]] = {}

    def request(self, tick: int, content: str, node: int) -> None:
        is_stale = (content, _EVERYWHERE) in self._open
        if node == _EVERYWHERE or is_stale or not self._has_copy(content, node):
            self._open.setdefault((content, node), []).append(self.sent)
        self.sent += 1

    def delivered(self, content: str, nodes: Iterable[int]) -> None:
        purges = self._open.get((content, _EVERYWHERE))
        for node in nodes:
            misses = self._open.pop((content, node), None)
            # A request behind a purge needs a copy from after that purge.
            if misses and purges and (later := [number for number in misses if number > purges[0]]):
                self._open[content, node] = later

    def before_purge(self, tick: int, content: str) -> None:
        if purges := self._open.get((content, _EVERYWHERE)):
            purges.pop(0)
            if not purges:
                del self._open[content, _EVERYWHERE]

    def nodes_left(self, nodes: Collection[int]) -> None:
        for place in [place for place in self._open if place[1] in nodes]:
            self._findings.unaudited += len(self._open.pop(place))

    def settle(self, sent: int, tick: int) -> None:
        for place, numbers in list(self._open.items()):
            while numbers and numbers[0] < sent:
                numbers.pop(0)
                self._unserved(*place)
            if not numbers:
                del self._open[place]

    def write_off(self) -> int:
        count = sum(map(len, self._open.values()))
        self._open.clear()
        return count
