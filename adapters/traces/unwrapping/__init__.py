"""Unwrapping: what was put around each line of a log comes off, one wrapper after another."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from adapters.traces.opening.blocks import Block
from adapters.traces.rows import sampled
from adapters.traces.unwrapping.envelopes import find_cell, find_envelope
from adapters.traces.unwrapping.prefixes import find_prefix
from adapters.traces.unwrapping.wrapper import Wrapper

MAX_WRAPPERS = 5


class Level(NamedTuple):
    """A file's first block, with some wrappers off. They go on from there."""

    head: Block
    wrappers: tuple[Wrapper, ...] = ()


def levels(head: Block) -> list[Level]:
    """The block as it is, and then under each thing that looks like a wrapper."""
    found = [Level(head)]
    while len(found) <= MAX_WRAPPERS:
        every = [line for line in head.lines() if line.strip()]
        lines = sampled(every)
        wrapper = find_envelope(lines) or find_cell(every[:20]) or find_prefix(lines)
        if wrapper is None:
            break
        head = wrapper.unwrap(head)
        found.append(Level(head, (*found[-1].wrappers, wrapper)))
    return found


def unwrapped(blocks: Iterator[Block], wrappers: Sequence[Wrapper]) -> Iterator[Block]:
    for wrapper in wrappers:
        blocks = wrapper.unwrap_all(blocks)
    return blocks
