"""Runs a policy over a trace, and writes down its moves."""

from collections.abc import Callable, Iterable
from typing import Final

from librt.vecs import vec
from mypy_extensions import i64

from planner.bits import ORIGIN
from planner.commands import PURGE, Sink
from planner.engine import Engine
from planner.offline.histories import Histories, column
from planner.offline.runs.moves import Moves
from planner.policy import FORGET, Policy

#: Stands for a content whose moves are known to be another's. The policy only learns from it.
TWIN: Final = -1


def walk_histories(
    policy: Policy, histories: Histories, moves: Moves, take: Callable[[Moves], None]
) -> None:
    """Does as an engine would, for a policy that does not learn across contents.

    This second loop is here for speed: with one history at a time there is no agenda, and only one
    tracker is alive. A test holds it to the engine.
    """
    line, ticks, nodes = policy.line, histories.ticks, histories.nodes
    index = 0
    for owner in range(len(histories.stops)):
        stop: int = histories.stops[owner]
        last_tick: int = histories.last_ticks[owner]
        tracker = policy.track()
        present: int = ORIGIN
        stored: int = ORIGIN
        due: int = FORGET
        while True:
            tick: int = ticks[index] if index < stop else last_tick
            while due != FORGET and due < tick:
                present = tracker.close(due, present) | ORIGIN
                if present != stored:
                    moves.place(owner, due, stored, present)
                    stored = present
                due = tracker.wake
                if due == FORGET and index < stop:
                    tracker = policy.track()
            if index == stop:
                break
            node: int = nodes[index]
            wanted = tracker.request(tick, node, present) | 1 << node
            if wanted & ~present:
                if not present >> node & 1:
                    moves.miss(owner)
                reached = line.deliveries(present, wanted)
                moves.deliver(line, owner, tick, reached)
                present |= reached
                if moves.is_full():
                    take(moves)
            due = tick
            index += 1
        if stored != ORIGIN:
            moves.place(owner, last_tick, stored, ORIGIN)
    take(moves)


class _MovesSink(Sink):
    def __init__(self, moves: Moves) -> None:
        self._moves = moves

    def transfer(self, tick: int, content: str, source: int, target: int) -> None:
        self._moves.transfer(int(content), tick, source, target)

    def store(self, tick: int, content: str, node: int) -> None:
        self._moves.change(int(content), tick, node, 1)

    def evict(self, tick: int, content: str, node: int) -> None:
        self._moves.change(int(content), tick, node, -1)

    def purge(self, tick: int, content: str, stored: list[int]) -> None:
        for node in stored:
            self.evict(tick, content, node)


class EngineWalk:
    """Runs any policy on an engine, with all contents together, which are given by number."""

    def __init__(self, policy: Policy, moves: Moves, disk_share: float) -> None:
        self._moves = moves
        self._engine = Engine(policy, _MovesSink(moves), disk_share)
        self._engine.is_ordered = False
        self._finished = Finished(self._engine)

    def play(
        self,
        ticks: Iterable[int],
        contents: Iterable[int],
        nodes: Iterable[int],
        rooms: Iterable[int],
    ) -> None:
        """`rooms` is what each row's content takes on a fixed disk."""
        self._play(column(ticks), column(contents), column(nodes), column(rooms))

    def _play(self, ticks: vec[i64], contents: vec[i64], nodes: vec[i64], rooms: vec[i64]) -> None:
        engine, has_disks = self._engine, self._engine.disks is not None
        for index in range(len(ticks)):
            tick, content, node = ticks[index], contents[index], nodes[index]
            if tick != engine.tick:
                engine.advance(tick)
            if content == TWIN:
                engine.policy.track().request(tick, node, ORIGIN)
            elif node == PURGE:
                engine.purge(str(content))
            elif engine.request(str(content), node, rooms[index] if has_disks else 0) != node:
                self._moves.miss(content)

    def finish(self, contents: list[int]) -> None:
        """These contents will not be asked for again."""
        self._finished.add([str(content) for content in contents])

    def end(self, last_tick: int) -> None:
        self._engine.advance(last_tick)


class Finished:
    """Makes an engine forget the contents that will not be asked for again, once they have no copy.

    No copy can come back without a request, so no command changes. At real prices a policy
    remembers a content for months, and most contents are asked for once.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._holding: list[str] = []
        self._added = 0

    def add(self, contents: list[str]) -> None:
        self._holding += contents
        self._added += len(contents)
        if 4 * self._added < len(self._holding):
            return  # Looking at all of them again is worth it only after a good many more.
        holding = []
        for content in self._holding:
            entry = self._engine.entry(content)
            if entry is None:
                continue
            if entry.present == ORIGIN:
                self._engine.forget(content)
            else:
                holding.append(content)
        self._holding, self._added = holding, 0
