"""W3C extended logs, as CloudFront (tabs) and IIS (spaces) write them."""

import re
from collections.abc import Iterator
from functools import partial

from adapters.basics.errors import UserError
from adapters.traces.fields.names import find_fields, is_enough
from adapters.traces.opening.source import Block, Source
from adapters.traces.rows import Chosen, Reason, Rows, Skip, Task

_DIRECTIVE = re.compile(r"#Fields:(?<![^\n]#Fields:)(.*)", re.IGNORECASE)
_CELL = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S+)')
_MISFIT = Reason("fields do not fit the #Fields line")
_UNNAMED = Reason("no #Fields line above")


def recognises(source: Source, chosen: Chosen) -> bool:
    return _DIRECTIVE.search(source.head.text()) is not None


def split(source: Source, chosen: Chosen) -> Iterator[Task]:
    names: list[str] = []
    fields: dict[str, int] = {}
    for saved in source.blocks():
        text, start, line = saved.text(), 0, saved.first_line
        for directive in _DIRECTIVE.finditer(text):
            if directive[1].split() != names:
                section = Block(text[start : directive.start()], line)
                yield partial(_parse, section, names, fields)
                start, line = directive.start(), section.next_line()
                names = directive[1].split()
                fields = find_fields(names, chosen)
                if not is_enough(fields):
                    raise UserError(f"line {line} names no time and URL: choose them with --column")
        yield partial(_parse, Block(text[start:], line), names, fields)


def _parse(block: Block, names: list[str], fields: dict[str, int]) -> Rows:
    rows, lines, skips = [], [], []
    for line, text in enumerate(block.lines(), block.first_line):
        if text.startswith("#") or not text.strip():
            continue
        cells = text.split("\t" if "\t" in text else " ")
        if len(cells) != len(names) or ' "' in text:
            cells = _mend(text, cells, len(names))
        if len(cells) == len(names):
            rows.append(cells)
            lines.append(line)
        else:
            skips.append(Skip(line, _MISFIT if names else _UNNAMED, text))
    columns = {role: [row[at] for row in rows] for role, at in fields.items()}
    if "content" in columns:
        columns["content"] = ["" if cell == "-" else cell for cell in columns["content"]]
    return Rows(
        {role: names[at] for role, at in fields.items()}, columns, lines, skips, is_utc=True
    )


def _mend(text: str, cells: list[str], width: int) -> list[str]:
    """The cells of a line with quoted strings, or with spare white space."""
    if "\t" in text:
        return cells[:width] if not "".join(cells[width:]).strip() else cells
    return [bare or quoted.replace('""', '"') for quoted, bare in _CELL.findall(text)]
