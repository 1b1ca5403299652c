"""Results on standard output, and warnings on standard error."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence

from adapters.basics.text import printable


def print_json(result: Mapping[str, object]) -> None:
    print(json.dumps(result, allow_nan=False))


def print_warning(warning: str) -> None:
    print(f"dline: warning: {printable(warning)}", file=sys.stderr)


def print_facts(facts: Iterable[tuple[str, object]]) -> None:
    """One aligned `label  value` line for each fact."""
    rows = [(label, _cell(value)) for label, value in facts]
    width = max(len(label) for label, _ in rows)
    for label, value in rows:
        print(f"{label:<{width}}  {value}")


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1
) -> None:
    """Aligned columns: the first `text_columns` to the left, the rest to the right."""
    cells = [[_cell(value) for value in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print("  ".join(padded).rstrip())


def _cell(value: object) -> str:
    return f"{value:,}" if isinstance(value, int) else printable(str(value))
