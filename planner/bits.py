"""Sets of nodes as integers: bit i stands for node i, so bit 0 is the origin."""

from collections.abc import Iterable
from typing import Final

from librt.vecs import vec
from mypy_extensions import i64

ORIGIN: Final = 1
#: Compiled, `bit_count` is a slow call by name, so short sets are counted in two lookups.
_HALF_BITS: Final = 10
_COUNTS: Final = bytes([nodes.bit_count() for nodes in range(1 << _HALF_BITS)])
#: Compiled, a number of so many bits needs no object.
_WORD_BITS: Final = 60


def span(first: int, last: int) -> int:
    """The nodes from `first` to `last`, both included."""
    return (2 << last) - (1 << first)


def lowest(nodes: int) -> int:
    return (nodes & -nodes).bit_length() - 1


def highest(nodes: int) -> int:
    return nodes.bit_length() - 1


def count(nodes: int) -> int:
    if nodes >= 1 << 2 * _HALF_BITS:
        return nodes.bit_count()
    short: i64 = nodes
    return _COUNTS[short >> _HALF_BITS] + _COUNTS[short & ((1 << _HALF_BITS) - 1)]


def nearest_upstream(nodes: int, node: int) -> int:
    """The last of `nodes` at or before `node`, or -1 if there is none."""
    return (nodes & ((2 << node) - 1)).bit_length() - 1


def first_run(nodes: int) -> int:
    """The run of neighbouring nodes with which a set begins."""
    return nodes & ~(nodes + (nodes & -nodes))  # The carry clears just that run.


def members(nodes: int) -> list[int]:
    """The nodes of a set, in order from the origin."""
    found: list[int] = []
    while nodes:
        found.append(lowest(nodes))
        nodes &= nodes - 1
    return found


def from_members(nodes: Iterable[int]) -> int:
    found = 0
    for node in nodes:
        found |= 1 << node
    return found


def list_members(nodes: int, into: vec[i64]) -> i64:
    """`members` into the start of a vector, which is much faster for many. Returns how many."""
    found: i64 = 0
    first: i64 = 0
    while nodes:
        word: i64 = nodes & ((1 << _WORD_BITS) - 1)
        node = first
        while word:
            if word & 1:
                into[found] = node
                found += 1
            step: i64 = 1 if word & 0xFE else 8
            word >>= step
            node += step
        nodes >>= _WORD_BITS
        first += _WORD_BITS
    return found


def to_text(nodes: int) -> str:
    """A set as hexadecimal text, since JSON numbers stop at 64 bits."""
    return hex(nodes)[2:]


def from_text(text: str) -> int:
    return int(text, 16)
