"""The rows of a block that may still be requests, as columns."""

from collections.abc import Callable, Sequence
from itertools import compress, count
from operator import not_
from typing import Any

from adapters.traces.rows import Reason, Rows, Skip
from adapters.traces.tally import Example, Tally

STRAY_BYTES = "bytes that are not text in this encoding are kept as they are; see --encoding"


class Remaining:
    """Judges a column's distinct values once, and drops the rows that fail from all columns."""

    def __init__(self, rows: Rows) -> None:
        self.tally = Tally(columns=set(rows.names.items()))
        self.names = rows.names
        self.has_opaque_clients = rows.has_opaque_clients
        self.columns: dict[str, list[Any]] = dict(rows.columns)
        self.lines = rows.lines
        self.skips = list(rows.skips)

    def notice(self, warning: str, role: str, applies: Callable[[str], bool]) -> None:
        for line, text in zip(self.lines, self.columns[role], strict=True):
            if applies(text):
                self.tally.warnings[warning] = Example(line, text[:200])
                return

    def judge(self, role: str, judge: Callable[[str], Reason | None]) -> None:
        values = self.columns.get(role, [])
        self.drop(values, {value: reason for value in set(values) if (reason := judge(value))})

    def drop(
        self, values: list[Any], reasons: dict[Any, Reason], shown: Sequence[str] | None = None
    ) -> None:
        if not reasons:
            return
        keep, texts = [value not in reasons for value in values], shown or values
        for row in compress(count(), map(not_, keep)):
            self.skips.append(Skip(self.lines[row], reasons[values[row]], texts[row]))
        self.lines = list(compress(self.lines, keep))
        for role, column in self.columns.items():
            self.columns[role] = list(compress(column, keep))
