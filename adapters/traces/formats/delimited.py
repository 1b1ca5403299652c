"""CSV and TSV."""

import re
from collections.abc import Iterator
from functools import partial

from adapters.basics.errors import UserError
from adapters.traces.fields.names import find_fields, is_enough, spare_time
from adapters.traces.formats.cells import Layout, find_layout, split_cells, table_blocks
from adapters.traces.opening.source import Block, Source
from adapters.traces.rows import Chosen, Reason, Rows, Skip, Task

_MISFIT = Reason("cells do not fit the header")


def recognises(delimiters: str, source: Source, chosen: Chosen) -> bool:
    return _layout(delimiters, source, chosen) is not None


def split(delimiters: str, source: Source, chosen: Chosen) -> Iterator[Task]:
    layout = _layout(delimiters, source, chosen)
    if layout is None:
        raise UserError(
            "no header names a time and a content: use --column time=NAME --column content=NAME"
        )
    fields = find_fields(layout.names, chosen)
    spare = spare_time(layout.names, fields, chosen)
    for block in table_blocks(source, layout):
        yield partial(_parse, block, layout, fields, spare)


def _layout(delimiters: str, source: Source, chosen: Chosen) -> Layout | None:
    def is_header(names: list[str]) -> bool:
        return not names[0].startswith("{") and is_enough(find_fields(names, chosen))

    layout = find_layout(source.head, is_header, delimiters)
    if layout and chosen.get("time", "").isdigit():
        time = layout.names[find_fields(layout.names, chosen)["time"]]
        if re.match(r"\d|.*\d:\d", time):
            return layout.without_header()
    return layout


def _parse(block: Block, layout: Layout, fields: dict[str, int], spare: str) -> Rows:
    columns, lines, misfits = split_cells(block, layout, list(fields.values()))
    return Rows(
        {role: layout.names[at] for role, at in fields.items()},
        dict(zip(fields, columns, strict=True)),
        lines,
        [Skip(line, _MISFIT, text) for line, text in misfits],
        prefers_decimal_comma=layout.delimiter == ";",
        spare_time=spare,
    )
