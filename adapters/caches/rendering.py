"""Fills in the templates. All their languages have uses of their own for dollars and braces.

`@{name}` stands for a value, and a line that holds only an empty one is left out. Lines between
`@if name`, an optional `@else`, and `@end` depend on whether a value is true.
"""

import re
from collections.abc import Mapping
from importlib.resources import files

_VALUE = re.compile(r"@\{(\w+)}")


def render(name: str, values: Mapping[str, object]) -> str:
    lines: list[str] = []
    conditions: list[bool] = []
    for line in files(__package__).joinpath("templates", name).read_text().splitlines():
        if line.startswith("@if "):
            conditions.append(bool(values[line.removeprefix("@if ")]))
        elif line == "@else":
            conditions.append(not conditions.pop())
        elif line == "@end":
            conditions.pop()
        elif all(conditions):
            filled = _VALUE.sub(lambda found: str(values[found[1]]), line)
            if filled or not line:
                lines.append(filled)
    return "\n".join([*lines, ""])


def indented(width: int, lines: list[str]) -> str:
    """Lines that resolve.sh repeats keep their mark at the start."""
    return "\n".join(re.sub(r"^(#each \S+ )?", rf"\1{' ' * width}", line) for line in lines)
