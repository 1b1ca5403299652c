"""W3C extended logs, as CloudFront (tabs) and IIS (spaces) write them."""

import re
from collections.abc import Iterator
from functools import partial
from operator import itemgetter

from adapters.traces.opening.blocks import Block, Text
from adapters.traces.reading import Reading
from adapters.traces.rows import Part, Reason, Sheet, Skip

_DIRECTIVE = re.compile(r"#Fields:(?<![^\n]#Fields:)(.*)", re.IGNORECASE)
_CELL = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S+)')
_MISFIT = Reason("fields do not fit the #Fields line")
_UNNAMED = Reason("no #Fields line above")


def recognises(head: Block, reading: Reading) -> bool:
    return "#" in head.saved and _DIRECTIVE.search(head.text()) is not None


def split(file: Text, reading: Reading) -> Iterator[Part]:
    names: list[str] = []
    for saved in file.blocks():
        text, start, line = saved.text(), 0, saved.first_line
        for directive in _DIRECTIVE.finditer(text):
            if directive[1].split() != names:
                section = Block(text[start : directive.start()], line)
                yield partial(_parse, section, names)
                start, line = directive.start(), section.next_line()
                names = directive[1].split()
        yield partial(_parse, Block(text[start:], line), names)


def _parse(block: Block, names: list[str]) -> Sheet:
    rows, lines, skips, width = [], [], [], len(names)
    has_quotes = ' "' in block.text()
    for line, text in enumerate(block.lines(), block.first_line):
        if not text or text[0] == "#" or text.isspace():
            continue
        cells = text.split("\t" if "\t" in text else " ")
        if len(cells) != width or (has_quotes and ' "' in text):
            cells = _mend(text, cells, width)
        if len(cells) == width:
            rows.append(cells)
            lines.append(line)
        else:
            skips.append(Skip(line, _MISFIT if names else _UNNAMED, text))
    return Sheet(
        names,
        lambda index: list(map(itemgetter(index), rows)),
        lines,
        skips,
        ids=lambda index: ["" if row[index] == "-" else row[index] for row in rows],
        is_declared=True,
        is_utc=True,
    )


def _mend(text: str, cells: list[str], width: int) -> list[str]:
    """The cells of a line with quoted strings, or with spare white space."""
    if "\t" in text:
        return cells[:width] if not "".join(cells[width:]).strip() else cells
    return [bare or quoted.replace('""', '"') for quoted, bare in _CELL.findall(text)]
