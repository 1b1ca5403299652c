"""Which node of a changed line is which."""

from typing import final

from planner.bits import ORIGIN, members
from planner.line import Line


@final
class Renumbering:
    """From one plain line to another, a node is its number. With a tree, it is its name.

    A node that only gains or loses a name keeps its number.
    """

    def __init__(self, old: Line, new: Line) -> None:
        #: By old number, the new one, or 0 for a node that leaves.
        self.numbers = [0] + [_new_number(old, new, node) for node in range(1, old.nodes + 1)]
        #: The set of the old numbers that stay.
        self.staying: int = ORIGIN
        self.loses_nodes = False
        self.moves_nodes = False
        #: Whether all that stay have the same parent as before, at the same price.
        self.keeps_links = old.hop_cost == new.hop_cost
        for node in range(1, old.nodes + 1):
            number, parent = self.numbers[node], old.parent_of[node]
            if not number:
                self.loses_nodes = True
                continue
            self.staying |= 1 << node
            self.moves_nodes |= number != node
            has_parent = (
                self.staying >> parent & 1 and new.parent_of[number] == self.numbers[parent]
            )
            if not has_parent or new.lengths[number - 1] != old.lengths[node - 1]:
                self.keeps_links = False

    @property
    def changes_nothing(self) -> bool:
        """Whether every set of nodes stays as it is. The new line may still have further nodes."""
        return not (self.loses_nodes or self.moves_nodes)

    def of(self, nodes: int) -> int:
        """What becomes of a set of nodes."""
        nodes &= self.staying
        if not self.moves_nodes:
            return nodes
        renumbered = 0
        for node in members(nodes):
            renumbered |= 1 << self.numbers[node]
        return renumbered


def _new_number(old: Line, new: Line, node: int) -> int:
    if not old.branches and not new.branches:
        return node if node <= new.nodes else 0
    name = old.names[node - 1]
    if namesake := _named(new, name):
        return namesake
    if node > new.nodes or _named(old, new.names[node - 1]):
        return 0
    return node if str(node) in (name, new.names[node - 1]) else 0


def _named(line: Line, name: str) -> int:
    node = line.find(name)
    return node if node is not None and line.names[node - 1] == name else 0
