"""The caches, the links between them, and their price. It answers every question about the shape.

Each cache has one parent, with a lower number. On a plain line that is the node before it, so sets
of nodes are runs of bits and need no tables. Otherwise the line *branches*, and is a tree.
"""

from collections.abc import Iterable, Sequence
from typing import Final, final

from planner.bits import ORIGIN, first_run, highest, lowest, members, nearest_upstream, span
from planner.disks import MAX_DISK_BYTES, NO_LIMIT, Disks

MAX_NODES: Final = 16_384
MAX_LENGTH: Final = 65_536
MAX_HOP_COST: Final = 1_000_000_000


@final
class Line:
    """An origin, node 0, and caches 1..n. Copies move only from a parent to its child.

    `lengths` has the length of the link into each cache. `hop_cost` is how many ticks of storage
    one unit of length is worth. `names` has one name for each cache; the default is its number.
    `parents` has the number of each cache's parent; the default is the node before it.
    """

    def __init__(
        self,
        lengths: Sequence[int],
        hop_cost: int = 1,
        names: Sequence[str] | None = None,
        parents: Sequence[int] | None = None,
        disks: Disks | None = None,
    ) -> None:
        _check_whole("the number of nodes", len(lengths), MAX_NODES)
        _check_whole("the hop cost", hop_cost, MAX_HOP_COST)
        self.lengths: tuple[int, ...] = tuple(lengths)
        self.hop_cost = hop_cost
        self.nodes = len(lengths)
        chain = tuple(range(self.nodes))
        self.parents: tuple[int, ...] = chain if parents is None else _checked(parents, self.nodes)
        self.branches = self.parents != chain
        self.disks = None if disks is None else _checked_disks(disks, self.nodes)
        #: What a copy costs for each tick that it is stored.
        self.rent = 0 if disks is not None and disks.is_free else 1

        #: Indexed by node: its parent, its distance from the origin, and how many links that is.
        self.parent_of = [0, *self.parents]
        self.positions = [0]
        self.tiers = [0]
        for node in range(1, self.nodes + 1):
            _check_whole(f"the length of the link into node {node}", lengths[node - 1], MAX_LENGTH)
            self.positions.append(self.positions[self.parent_of[node]] + lengths[node - 1])
            self.tiers.append(self.tiers[self.parent_of[node]] + 1)
        #: Of the longest path from the origin, and of the one with the most links.
        self.length = max(self.positions)
        self.depth = max(self.tiers)
        _check_whole("the line's total length", self.length, MAX_LENGTH)
        #: What the dearest transfer costs. No copy is worth keeping idle for more ticks.
        self.width = hop_cost * self.length

        numbers = [str(node) for node in range(1, self.nodes + 1)]
        self.names: tuple[str, ...] = tuple(numbers if names is None else names)
        self.has_names = self.names != tuple(numbers)
        self._node_by_text = _index(numbers, self.names)

        #: Only for a tree. By node: the nodes from the origin to it, and its children.
        self._paths: list[int] = [ORIGIN]
        self._children = [0] * (self.nodes + 1 if self.branches else 0)
        for node in range(1, len(self._children)):
            self._paths.append(self._paths[self.parent_of[node]] | 1 << node)
            self._children[self.parent_of[node]] |= 1 << node
        #: Where viewers go who have no place of their own: a tree's leaves, or else every cache.
        self.viewer_nodes = [
            node
            for node in range(1, self.nodes + 1)
            if not (self.branches and self.has_children(node))
        ]

    @staticmethod
    def uniform(nodes: int, hop_cost: int = 1) -> "Line":
        """A line of `nodes` caches whose links all have length 1."""
        _check_whole("the number of nodes", nodes, MAX_NODES)
        return Line([1] * nodes, hop_cost)

    @staticmethod
    def tiered(counts: Sequence[int], hop_cost: int = 1) -> "Line":
        """A tree with so many caches in each tier, dealt evenly to the tier above, at length 1."""
        parents: list[int] = []
        first_above, above = 0, 1
        for count in counts:
            _check_whole("the number of nodes", count, MAX_NODES)
            _check_whole("the number of nodes", len(parents) + count, MAX_NODES)
            if count < above:
                raise ValueError(f"a tier of {count} cannot follow one of {above}")
            first = len(parents) + 1
            parents += [first_above + index * above // count for index in range(count)]
            first_above, above = first, count
        return Line([1] * len(parents), hop_cost, None, parents)

    def with_disks(self, disks: Disks | None) -> "Line":
        return Line(self.lengths, self.hop_cost, self.names, self.parents, disks)

    def find(self, name: str) -> int | None:
        """The cache with this name or number, if there is one."""
        return self._node_by_text.get(name)

    def has_same_links(self, other: "Line") -> bool:
        """Whether the two differ in their names and disks at most."""
        is_same_shape = self.lengths == other.lengths and self.parents == other.parents
        return is_same_shape and self.hop_cost == other.hop_cost

    def has_children(self, node: int) -> bool:
        return self._children[node] != 0 if self.branches else node < self.nodes

    def path(self, node: int) -> int:
        """The set of nodes from the origin to `node`, both included."""
        return self._paths[node] if self.branches else (2 << node) - 1

    def route(self, source: int, target: int) -> int:
        """The set of nodes that a transfer reaches."""
        if self.branches:
            return self._paths[target] ^ self._paths[source]
        return span(source + 1, target)

    def can_send(self, source: int, target: int) -> bool:
        if not 0 <= source <= target <= self.nodes:
            return False
        return not self.branches or self.meeting(source, target) == source

    def meeting(self, one: int, other: int) -> int:
        """The last node that the paths to the two have in common."""
        if not self.branches:
            return min(one, other)
        while one != other:
            if one > other:
                one = self.parent_of[one]
            else:
                other = self.parent_of[other]
        return one

    def nearest(self, nodes: int, node: int) -> int:
        """The last of `nodes` on the path to `node`, which may be `node` itself."""
        if self.branches:
            return highest(nodes & self._paths[node])
        return nearest_upstream(nodes, node)

    def refetch_cost(self, nodes: int, node: int) -> int:
        """What `node` would pay for a copy from the nearest other of `nodes`."""
        source = self.nearest(nodes, self.parent_of[node])
        return self.hop_cost * (self.positions[node] - self.positions[source])

    def transfer_cost(self, source: int, target: int) -> int:
        if not self.can_send(source, target):
            raise ValueError(f"no copy can go from node {source} to node {target}")
        return self.hop_cost * (self.positions[target] - self.positions[source])

    def deliveries(self, present: int, wanted: int) -> int:
        """The nodes that get a copy when each of `wanted` fetches from its nearest copy."""
        reached = 0
        missing = wanted & ~present
        while missing:
            target = highest(missing)
            route = self.route(self.nearest(present, target), target)
            reached |= route
            missing &= ~route
        return reached

    def first_route(self, reached: int) -> int:
        """The part of a delivery that one transfer makes, and that depends on no other part."""
        if not self.branches:
            return first_run(reached)
        node = lowest(reached)
        if reached == self.route(self.parent_of[node], highest(reached)):
            return reached
        route = 1 << node
        while onward := reached & self._children[node]:
            node = lowest(onward)
            route |= 1 << node
        return route

    def source_of(self, route: int) -> int:
        return self.parent_of[lowest(route)]

    def links_cost(self, reached: int) -> int:
        """The cost of the links into a set of caches."""
        length = 0
        while reached:
            route = self.first_route(reached)
            length += self.positions[highest(route)] - self.positions[self.source_of(route)]
            reached ^= route
        return self.hop_cost * length

    def fetch_cost(self, present: int, node: int, further: int) -> int:
        """The cost of bringing a copy to `node`, and to the set `further`."""
        if further:
            return self.links_cost(self.deliveries(present, further | 1 << node))
        return self.hop_cost * (self.positions[node] - self.positions[self.nearest(present, node)])

    def skeleton(self, nodes: Iterable[int]) -> dict[int, int]:
        """These caches and those where their paths part, in order, each with the one above it."""
        kept, covered = ORIGIN, ORIGIN
        for node in nodes:
            kept |= 1 << node | 1 << self.nearest(covered, node)
            covered |= self.path(node)
        return {node: self.nearest(kept, self.parent_of[node]) for node in members(kept ^ ORIGIN)}

    def sums_below(self, values: Sequence[float]) -> list[float]:
        """For each node, the sum of its own value and those of all nodes below it."""
        sums = list(values)
        for node in range(self.nodes, 0, -1):
            sums[self.parent_of[node]] += sums[node]
        return sums

    def __repr__(self) -> str:
        parents = f", parents={list(self.parents)}" if self.branches else ""
        names = f"names={list(self.names)}"
        return f"Line({list(self.lengths)}, hop_cost={self.hop_cost}, {names}{parents})"


def needs_line(user: str) -> str:
    return f"{user} is from the paper and needs a line, but these nodes form a tree"


def _checked(parents: Sequence[object], nodes: int) -> tuple[int, ...]:
    if len(parents) != nodes:
        raise ValueError(f"{nodes} nodes need as many parents, not {len(parents)}")
    checked: list[int] = []
    for node, parent in enumerate(parents, 1):
        if isinstance(parent, bool) or not isinstance(parent, int) or not 0 <= parent < node:
            raise ValueError(f"the parent of node {node} must be an earlier node, not {parent!r}")
        checked.append(parent)
    return tuple(checked)


def _checked_disks(disks: Disks, nodes: int) -> Disks:
    if len(disks.sizes) != nodes:
        raise ValueError(f"{nodes} nodes need as many disks, not {len(disks.sizes)}")
    for node, size in enumerate(disks.sizes, 1):
        if size != NO_LIMIT or disks.is_free:
            _check_whole(f"the disk of node {node}", size, MAX_DISK_BYTES)
    return disks


def _check_whole(what: str, value: object, limit: int) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or not 1 <= value <= limit:
        raise ValueError(f"{what} must be a whole number from 1 to {limit}, not {value!r}")


def _index(numbers: list[str], names: tuple[str, ...]) -> dict[str, int]:
    if len(names) != len(numbers):
        raise ValueError(f"{len(numbers)} nodes need as many names, not {len(names)}")
    index = {number: node for node, number in enumerate(numbers, 1)}
    for node, name in enumerate(names, 1):
        if not name or not name.isprintable() or name != name.strip():
            raise ValueError(f"the name of node {node} must be plain text, not {name!r}")
        if index.setdefault(name, node) != node:
            raise ValueError(f"node {node} cannot be named {name!r}: that means node {index[name]}")
    return index
