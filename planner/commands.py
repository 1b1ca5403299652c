"""What the engine puts out: commands, and their cost."""

from typing import Final, Literal, NamedTuple

from mypy_extensions import mypyc_attr

#: Stands in place of a node, in a purge.
PURGE: Final = 0


class Cost(NamedTuple):
    storage: int
    transfer: int

    @property
    def total(self) -> int:
        return self.storage + self.transfer

    def as_dict(self) -> dict[str, int]:
        return {"storage": self.storage, "transfer": self.transfer, "total": self.total}


class Command(NamedTuple):
    """One command. A transfer runs from `source` to `node`; the others have no source.

    A purge is for every node, and has the node 0.
    """

    tick: int
    op: Literal["transfer", "store", "evict", "purge"]
    content: str
    node: int
    source: int | None = None


@mypyc_attr(allow_interpreted_subclasses=True)
class Sink:
    """Receives an engine's commands, in order. Override the ones you want."""

    def transfer(self, tick: int, content: str, source: int, target: int) -> None:
        """Each node on the way from `source` to `target` gets the copy until the tick ends."""

    def store(self, tick: int, content: str, node: int) -> None:
        """The node keeps its copy past this tick, until told otherwise."""

    def evict(self, tick: int, content: str, node: int) -> None:
        """The node drops its stored copy at the end of this tick."""

    def purge(self, tick: int, content: str, stored: list[int]) -> None:
        """Every node drops its copy now. `stored` are those that had a stored one."""


class Recorder(Sink):
    """A sink that appends to the list `commands`."""

    def __init__(self) -> None:
        self.commands: list[Command] = []

    def transfer(self, tick: int, content: str, source: int, target: int) -> None:
        self.commands.append(Command(tick, "transfer", content, target, source))

    def store(self, tick: int, content: str, node: int) -> None:
        self.commands.append(Command(tick, "store", content, node))

    def evict(self, tick: int, content: str, node: int) -> None:
        self.commands.append(Command(tick, "evict", content, node))

    def purge(self, tick: int, content: str, stored: list[int]) -> None:
        self.commands.append(Command(tick, "purge", content, PURGE))
