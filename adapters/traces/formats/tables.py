"""Tables: CSV, TSV, and columns parted by runs of spaces."""

from collections.abc import Iterator
from functools import partial

from adapters.traces.fields.advice import unknown_layout
from adapters.traces.fields.names import names_suffice
from adapters.traces.formats.cells import RULE, Layout, find_layout, split_cells, table_blocks
from adapters.traces.formats.shapes import SPACES, Spacing, guess_layout
from adapters.traces.opening.blocks import Block, Text
from adapters.traces.reading import Reading
from adapters.traces.rows import Part, Reason, Sheet, Skip, UnknownLayout

_MISFIT = Reason("cells do not fit the header")
_OTHER_WIDTH = Reason("not as many columns as the other lines")


def has_header(delimiters: str, head: Block, reading: Reading) -> bool:
    return _by_header(delimiters, head, reading) is not None


def split(delimiters: str, text: Text, reading: Reading) -> Iterator[Part]:
    layout = _by_header(delimiters.replace(SPACES, ""), text.head, reading)
    spacing = None
    if layout is None:
        if not (guess := guess_layout(text.head, delimiters)):
            raise UnknownLayout(unknown_layout(text.head.text(), reading))
        layout, spacing = guess
    for block in table_blocks(text, layout):
        yield partial(_spaced, block, layout, spacing) if spacing else partial(_cut, block, layout)


def _by_header(delimiters: str, head: Block, reading: Reading) -> Layout | None:
    def is_header(names: list[str]) -> bool:
        return not names[0].startswith("{") and names_suffice(names, reading.columns)

    return find_layout(head, is_header, delimiters)


def _cut(block: Block, layout: Layout) -> Sheet:
    column, lines, misfits = split_cells(block, layout)
    skips = [Skip(line, _MISFIT if layout.header else _OTHER_WIDTH, text) for line, text in misfits]
    return Sheet(layout.names, column, lines, skips, prefers_decimal_comma=layout.delimiter == ";")


def _spaced(block: Block, layout: Layout, spacing: Spacing) -> Sheet:
    rows, lines, skips = [], [], []
    for line, text in enumerate(block.lines(), block.first_line):
        if text.lstrip().startswith(("#", "//")) or RULE.match(text) or text == layout.header:
            continue
        if len(words := spacing.split(text)) == len(layout.names) or spacing.is_ragged:
            rows.append(words)
            lines.append(line)
        else:
            skips.append(Skip(line, _MISFIT if layout.header else _OTHER_WIDTH, text))
    return Sheet(layout.names, lambda at: list(map(spacing.words[at].pick, rows)), lines, skips)
