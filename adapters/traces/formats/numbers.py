"""A table of numbers, such as the points of a drawing."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.traces.fields.decimals import readings
from adapters.traces.formats.cells import find_layout, split_cells, table_blocks
from adapters.traces.opening.source import open_source


def read_numbers(path: Path, names: Sequence[str]) -> Iterator[tuple[int, list[Decimal]]]:
    """Each row's line number and its numbers in the columns `names`, given in lower case.

    Any row that cannot be read is a UserError. `1,234` has a decimal comma unless commas are also
    the delimiter, or another number has a decimal point.
    """
    with open_source(path) as source:
        text = source.text()
        layout = find_layout(text.head, lambda cells: set(names) <= set(map(str.lower, cells)))
        if layout is None:
            raise UserError(f"no header line names the columns {' and '.join(names)}")
        wanted = [[cell.lower() for cell in layout.names].index(name) for name in names]
        guessed, has_point = "", False
        for block in table_blocks(text, layout):
            column, lines, misfits = split_cells(block, layout)
            for line, saved in misfits:
                raise UserError(f"line {line} does not fit the header: {quoted(saved)}")
            for line, *cells in zip(lines, *map(column, wanted), strict=True):
                numbers = []
                for cell in cells:
                    if not (found := readings(cell)):
                        raise UserError(f"line {line}: {quoted(cell)} is not a number")
                    is_guess = "," in cell and len(found) > 1
                    guessed = guessed or (f"line {line}: {quoted(cell)}" if is_guess else "")
                    has_point = has_point or "comma" not in found
                    if guessed and (has_point or layout.delimiter == ","):
                        raise UserError(f"{guessed} is ambiguous: write it with no comma")
                    numbers.append(found["comma"] if is_guess else next(iter(found.values())))
                yield line, numbers
