"""From the config file's nodes, or from --tiers, to the line or tree that they describe."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.config.file import NodeConfig
from planner import Line

ORIGIN_NAME = "origin"


def line_of(nodes: Sequence[NodeConfig], hop_cost: int = 1) -> Line:
    names = [node.name for node in nodes]
    numbers = {name: number for number, name in reversed(list(enumerate(names, 1)))}
    parents = [_parent(number, node, numbers) for number, node in enumerate(nodes, 1)]
    try:
        return Line([node.length for node in nodes], hop_cost, names, parents)
    except ValueError as error:
        raise UserError(str(error)) from None


def line_of_tiers(text: str, hop_cost: int = 1) -> Line:
    if not re.fullmatch(r"\s*[0-9]{1,9}\s*(,\s*[0-9]{1,9}\s*)*", text):
        raise UserError(f"--tiers: {quoted(text)} is not the caches in each tier, such as 1,3,12")
    try:
        return Line.tiered([int(count) for count in text.split(",")], hop_cost)
    except ValueError as error:
        raise UserError(f"--tiers: {error}") from None


def tier_sizes(line: Line) -> list[int]:
    """How many caches each tier has, from the origin down."""
    sizes = [0] * (line.depth + 1)
    for tier in line.tiers:
        sizes[tier] += 1
    return sizes[1:]


def tiers_text(line: Line) -> str:
    """As --tiers takes it."""
    return ",".join(map(str, tier_sizes(line)))


def _parent(number: int, node: NodeConfig, numbers: dict[str, int]) -> int:
    name = node.parent
    if name is None:
        return number - 1
    found, about = numbers.get(name), f"the parent {quoted(name)} of node {quoted(node.name)}"
    if name == ORIGIN_NAME:
        if found is not None and found < number:
            raise UserError(f"{about} could be the origin or node {found}: rename that node")
        return 0
    if found is None:
        guess = get_close_matches(name, [ORIGIN_NAME, *numbers], 1)
        advice = f"did you mean {quoted(guess[0])}?" if guess else 'name a node, or "origin"'
        raise UserError(f"{about} is unknown: {advice}")
    if found == number:
        raise UserError(f"{about} is that node itself")
    if found > number:
        raise UserError(f"{about} comes later in the file: put each node after its parent")
    return found
