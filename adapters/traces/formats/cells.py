"""Delimited text, as people and spreadsheets save it."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, takewhile
from typing import NamedTuple

from adapters.basics.errors import UserError
from adapters.traces.opening.blocks import MAX_LINE_CHARACTERS, Block, Text
from adapters.traces.opening.charsets import LIKELY_CODE_PAGE, as_likely_code_page, looks_legacy

DELIMITERS = ",\t;|"
_MAX_TITLE_LINES = 100
_MAX_LINES_PER_ROW = 100
_MAX_CARRIED_CHARACTERS = 64 << 10
#: The lines of dashes that SQL clients and Markdown draw, and the count that psql adds.
RULE = re.compile(r"[\s|+:=-]*+$|\(\d++ rows?\)\s*+$")
LINE = re.compile(r"([^\r\n]*)(?:\r\n|\r|\n)")

csv.field_size_limit(MAX_LINE_CHARACTERS)


class Layout(NamedTuple):
    delimiter: str
    names: list[str]
    #: The header as saved, to know it if it comes again; empty if there is none.
    header: str
    #: Where the rows begin in the first block.
    offset: int
    #: Whether spaces around a cell are no part of it.
    is_padded: bool = False


class Cells(NamedTuple):
    column: Callable[[int], list[str]]
    lines: Sequence[int]
    #: The number and text of each line that is no row of this table.
    misfits: list[tuple[int, str]]


def find_layout(
    head: Block, is_header: Callable[[list[str]], bool], delimiters: str = DELIMITERS
) -> Layout | None:
    """The first line that `is_header` accepts under some delimiter. Lines above it are a title."""
    for match in islice(LINE.finditer(head.saved), _MAX_TITLE_LINES):
        for delimiter in sorted(delimiters, key=match[1].count, reverse=True):
            names = cells_of(match[1], delimiter) if delimiter in match[1] else []
            if names[:1] == ["#fields"]:  # As Zeek heads its logs.
                del names[0]
            if len(names) > 1 and is_header(names):
                is_padded = has_padding(match[1], delimiter)
                return Layout(delimiter, names, match[1], match.start(), is_padded)
    return None


def cells_of(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def has_padding(line: str, delimiter: str) -> bool:
    return f" {delimiter}" in line or f"{delimiter} " in line


def table_blocks(text: Text, layout: Layout) -> Iterator[Block]:
    """The rows below the header, in blocks that do not end inside a quoted cell."""
    is_legacy = not text.encoding_is_known and looks_legacy(text.head.saved)
    if is_legacy:
        text.encoding = LIKELY_CODE_PAGE
    carried = None
    for index, block in enumerate(text.blocks()):
        if index == 0:
            start = layout.offset
            if layout.header and (header := LINE.match(block.saved, start)):
                start = header.end()
            block = block.split_at(start)[1]
        if is_legacy:
            block = Block(as_likely_code_page(block.saved), block.first_line)
        if carried and carried.next_line() == block.first_line:
            block = Block(carried.saved + block.saved, carried.first_line)
        elif carried:
            yield carried
        block, carried = _hold_open_row(block)
        yield block
    if carried:
        yield carried


def _hold_open_row(block: Block) -> tuple[Block, Block | None]:
    if '"' in block.saved and block.saved.count('"') % 2:
        offset = len(block.saved)
        for line in reversed(_saved_lines(block)):
            offset -= len(line)
            if len(block.saved) - offset > _MAX_CARRIED_CHARACTERS:
                break
            if line.count('"') % 2:
                return block.split_at(offset)
    return block, None


def _split_evenly(text: str, delimiter: str, width: int) -> list[str]:
    """All cells and line ends, with no loop over the lines; none unless each has `width` cells."""
    cells = text.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter)
    cells.pop()
    line_ends = cells[width :: width + 1]
    if len(cells) != len(line_ends) * (width + 1) or not (
        len(line_ends) == line_ends.count("\n") == text.count("\n")
    ):
        return []
    return cells


def split_cells(block: Block, layout: Layout) -> Cells:
    """The columns of a block. Empty rows, rules, comments and repeated headers are left out."""
    text = block.text()
    may_have_header = layout.header and all(name in text for name in layout.names)
    may_have_remark = ("#" in text and "\n# " in f"\n{text}") or text.startswith("---")
    if not ('"' in text or layout.is_padded or may_have_header or may_have_remark):
        step = len(layout.names) + 1
        every = _split_evenly(text, layout.delimiter, step - 1)
        if every and all(firsts := every[::step]):
            lines = range(block.first_line, block.first_line + len(firsts))
            return Cells(lambda index: every[index::step] if index else firsts, lines, [])
    rows, numbers, misfits = [], [], []
    for line, saved, cells in _rows(block, layout):
        if saved.startswith("# ") or (saved[0] in " |+:=-(" and RULE.match(saved)):
            continue
        if cells is None:
            if saved.strip(f'{layout.delimiter}" \t\r\n') and not saved.startswith("#"):
                misfits.append((line, saved.rstrip("\r\n")))
        elif cells[0] in layout.names and sorted(cells) == sorted(layout.names):
            if cells != layout.names:
                raise UserError(f"line {line} is a header in another order: split the file there")
        elif "".join(cells).strip():
            rows.append(cells)
            numbers.append(line)
    return Cells(lambda index: [row[index] for row in rows], numbers, misfits)


def _saved_lines(block: Block) -> list[str]:
    return io.StringIO(block.saved, newline="").readlines()


def _rows(block: Block, layout: Layout) -> Iterator[tuple[int, str, list[str] | None]]:
    """Each row's line number, first line, and cells if they fit the header."""
    lines = _saved_lines(block)
    padded, width = layout.is_padded, len(layout.names)
    start = 0

    def is_near(index: int) -> bool:
        return index - start < _MAX_LINES_PER_ROW

    def is_whole_row(line: str) -> bool:
        return line.count(layout.delimiter) == width - 1

    while start < len(lines):
        resumed = start
        rest = map(lines.__getitem__, takewhile(is_near, range(start, len(lines))))
        reader = csv.reader(rest, delimiter=layout.delimiter, skipinitialspace=padded, strict=True)
        with suppress(csv.Error):
            for cells in reader:
                if len(cells) != width and not _fits(cells, layout):
                    break
                end = resumed + reader.line_num
                if end > start + 1 and all(map(is_whole_row, lines[start:end])):
                    break  # Two stray quotes, and not a cell with line breaks.
                yield block.first_line + start, lines[start], _trim(cells) if padded else cells
                start = end
        # Go on from the next line, so that a stray quote costs one row and not all that follow.
        if start < len(lines):
            yield block.first_line + start, lines[start], _mend(lines[start], layout)
            start += 1


def _trim(cells: list[str]) -> list[str]:
    return [cell.strip(" ") for cell in cells]


def _fits(cells: list[str], layout: Layout) -> bool:
    """Whether only empty cells, or only columns with no name, make the difference in width."""
    width = len(layout.names)
    if any(layout.names[len(cells) :]) or "".join(cells[width:]).strip():
        return False
    cells[width:] = [""] * (width - len(cells))
    return True


def _mend(line: str, layout: Layout) -> list[str] | None:
    """The cells of a line with spaces around its quotes, with `\\"`, or of TSV with bare quotes."""
    if '"' not in line:
        return None
    delimiter = layout.delimiter
    line = line.rstrip("\r\n")
    tight = re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', line)
    cells = line.split(delimiter) if delimiter == "\t" else []
    with suppress(csv.Error):
        escape = "\\" if '\\"' in line else None
        cells = next(
            csv.reader(
                [tight], delimiter=delimiter, escapechar=escape, skipinitialspace=True, strict=True
            )
        )
    if not _fits(cells, layout):
        return None
    return _trim(cells) if layout.is_padded else cells
