"""The engine and its stream, with a record of all that they are told, which can be played again.

Live traffic and the journal both go through this class, and that is why they agree.
"""

from collections.abc import Callable, Iterator
from typing import Final

from adapters.config.setup import Setup
from adapters.daemon.plan.identity import new_numbers, plans_alike, terms_of
from adapters.daemon.plan.parts import RosterWithSlices
from adapters.daemon.plan.stream import CommandStream
from adapters.protocol.scopes import Scope, remembered_tags
from adapters.protocol.status import Change
from adapters.state.records import CHANGE, FORGET, PART, ROOM, TAGS, WIDE, Step
from planner.bits import ORIGIN
from planner.commands import PURGE
from planner.engine import Engine

#: The work between two looks at the time and at the size of the output, in the engine's unit.
SLICE_WORK: Final = 500


class Planning:
    def __init__(self, setup: Setup, stream: CommandStream, partitions: int) -> None:
        #: During a change this is the new one already.
        self.setup = setup
        self.stream = stream
        self.engine = Engine(setup.make_policy(), stream, 1 / partitions)
        self.roster = RosterWithSlices()
        self.engine.roster = self.roster
        #: Told of a change just before it takes effect.
        self.on_change: Callable[[Setup], None] = lambda setup: None
        self._numbers: list[int] = []
        self._ticks: list[int] = []
        self._contents: list[str] = []
        self._nodes: list[int] = []
        self._sizes: list[int] = []

    def request(self, content: str, node: int, size: int) -> int:
        self._record(content, node, size)
        return self.engine.request(content, node, size)

    def purge(self, content: str) -> None:
        self._record(content, PURGE, 0)
        self.engine.purge(content)

    def purge_part(self, content: str) -> None:
        if (entry := self.engine.entry(content)) is not None:
            self._record(content, PART, 0)
            if entry.present != ORIGIN:
                self.stream.purge_part(self.engine.tick, content)
            self.engine.void_copies(entry)

    def purge_wide(self, scope: Scope) -> None:
        """This comes after its parts."""
        self._record(" ".join(scope), WIDE, 0)
        self.stream.purge_wide(self.engine.tick, scope)

    def tag(self, content: str, tags: str) -> None:
        entry = self.engine.entry(content)
        if (
            entry is not None
            and entry.tags != tags
            and entry.tags != (tags := remembered_tags(tags))
        ):
            self._record(f"{tags}\n{content}", TAGS, 0)
            self.engine.tag(entry, tags)

    def forget(self, content: str) -> None:
        self._record(content, FORGET, 0)
        self.engine.forget(content)

    def set_room(self, node: int, size: int) -> None:
        disks = self.engine.disks
        if disks is not None and node <= self.engine.line.nodes and disks.room(node) != size:
            self._record(str(node), ROOM, size)
            self.engine.set_room(node, size)

    def change(self, setup: Setup) -> None:
        """Begin the next revision. `advance_some` finishes it."""
        self._record("", CHANGE, 0)
        self.on_change(setup)
        if plans_alike(self.setup, setup):
            self.engine.adjust(setup.line)
        else:
            self.engine.change(setup.make_policy())
        self._numbers = new_numbers(self.setup.line, setup.line)
        self.setup, self.stream.line = setup, setup.line
        self._announce_if_changed()

    def advance_some(self, tick: int) -> bool:
        """One slice of the work of finishing any sweep, and opening `tick`. True if it is done."""
        if self.engine.is_changing:
            self.engine.sweep_some(SLICE_WORK)
            self._announce_if_changed()
            return False
        return self.engine.advance_some(tick, SLICE_WORK)

    def end_step(self) -> Step:
        engine, sizes = self.engine, self._sizes if any(self._sizes) else []
        where = engine.tick, self.stream.seq, engine.unswept, engine.is_changing
        step = Step(self._ticks, self._contents, self._nodes, sizes, *where)
        self._ticks, self._contents, self._nodes, self._sizes = [], [], [], []
        return step

    def replay(self, step: Step, next_setup: Callable[[], Setup]) -> Iterator[None]:
        """Do a saved step again. Pauses now and then, so that its commands can be taken."""
        engine = self.engine
        for index in range(len(step.nodes)):
            tick, content, node = step.ticks[index], step.contents[index], step.nodes[index]
            if tick != engine.tick or engine.unswept:
                while not self.advance_some(tick):
                    yield
            size = step.sizes[index] if step.sizes else 0
            if node == CHANGE:
                self.change(next_setup())
            elif node == FORGET:
                self.forget(content)
            elif node == PART:
                self.purge_part(content)
            elif node == WIDE:
                self.purge_wide(Scope(*content.split(" ", 1)))
            elif node == TAGS:
                tags, content = content.split("\n", 1)
                self.tag(content, tags)
            elif node == ROOM:
                self.set_room(int(content), size)
            elif node == PURGE:
                self.purge(content)
            else:
                self.request(content, node, size)
            if index % SLICE_WORK == SLICE_WORK - 1:
                yield
        ends_in_this_sweep = engine.tick == step.tick and engine.is_changing == step.changing
        if not (engine.unswept and step.unswept and ends_in_this_sweep):
            while not self.advance_some(step.tick):
                yield
            if step.unswept:
                engine.begin_closing()
        while engine.unswept > step.unswept:
            engine.sweep_some(min(SLICE_WORK, engine.unswept - step.unswept))
            yield
        self.end_step()

    def _announce_if_changed(self) -> None:
        # The evictions at nodes that go come first, while those are still on the consumers' line.
        if not self.engine.is_changing:
            self.stream.announce(
                Change(self.engine.tick, terms_of(self.setup), self._numbers).fields()
            )

    def _record(self, content: str, node: int, size: int) -> None:
        self._ticks.append(self.engine.tick)
        self._contents.append(content)
        self._nodes.append(node)
        self._sizes.append(size)
