"""Gives the sheets of one file their roles.

The values that decide are those of the file's first block with requests. So a field means the same
in every block, whichever process reads it.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from adapters.traces.fields.advice import missing_roles
from adapters.traces.fields.candidates import Fields
from adapters.traces.fields.looks import ABSENT, Look
from adapters.traces.fields.names import is_enough, plain_name
from adapters.traces.fields.remarks import remarks_on
from adapters.traces.fields.roles import Choice, choose
from adapters.traces.fields.suspects import Suspect, find_suspects, gather
from adapters.traces.reading import Reading
from adapters.traces.rows import Reason, Rows, Sheet, Skip, UnknownLayout
from adapters.traces.tally import Tally

#: An address with a port, or in parentheses.
_DRESSED_ADDRESS = re.compile(r"^\(|^[\d.]++:\d++$|\]:\d++$")
_NO_SIZE = ABSENT | {"0", "-1"}


class _Assignment(NamedTuple):
    fields: Fields
    choice: Choice
    suspects: list[tuple[str, int]]


class Assigner:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._first: _Assignment | None = None

    @property
    def is_settled(self) -> bool:
        """Until it is, every process has to show it every sheet."""
        return self._first is not None

    def rows(self, sheet: Sheet) -> tuple[Rows, Tally]:
        """The columns that play a role, and what was noticed about the choice."""
        tally = Tally()
        if not sheet.lines:
            return Rows({}, {}, [], sheet.skips), tally
        plan = self._plan(sheet)
        names, choice = sheet.names, plan.choice
        if not is_enough(choice.roles):
            advice = missing_roles(plan.fields, choice.roles, self._reading)
            if not sheet.has_keys:
                raise UnknownLayout(advice)
            skips = [Skip(line, Reason(advice), "") for line in sheet.lines]
            return Rows({}, {}, [], sheet.skips + skips), tally
        if self._first is None:
            self._first = plan
            tally = remarks_on(plan.fields, choice, self._reading)
        for role, at in plan.suspects:
            evidence = gather(sheet, role, at, choice.roles.get(role))
            tally.suspects[Suspect(role, names[at])] = evidence
        columns = self._columns(sheet, choice)
        rows = Rows(
            {role: names[at] for role, at in choice.roles.items() if role in columns},
            columns,
            sheet.lines,
            sheet.skips,
            sheet.prefers_decimal_comma,
            sheet.is_utc,
            "" if choice.spare_time is None else names[choice.spare_time],
            "client" in columns and _is_opaque(plan.fields, choice.roles["client"]),
        )
        if "size" in choice.roles:
            rows.names["size"] = names[choice.roles["size"]]
        return rows, tally

    def _plan(self, sheet: Sheet) -> _Assignment:
        first = self._first
        if first and first.fields.names == sheet.names:
            return first
        own = looks_of(sheet)
        known = {name: at for at, name in enumerate(first.fields.names)} if first else {}

        def look(at: int) -> Look:
            name = sheet.names[at]
            return first.fields.look(known[name]) if first and name in known else own(at)

        fields = Fields(sheet, look, first.fields.sheet if first else None)
        choice = choose(fields, self._reading)
        return _Assignment(fields, choice, find_suspects(fields, choice, self._reading))

    def _columns(self, sheet: Sheet, choice: Choice) -> dict[str, list[str]]:
        # The parts of a download are told apart by their sizes too.
        needs_sizes = self._reading.sizes or self._reading.slicing or "range" in choice.roles
        needs_sizes = needs_sizes or choice.sent is not None
        columns = {
            role: sheet.ids(at) if role == "content" and sheet.ids else sheet.column(at)
            for role, at in choice.roles.items()
            if role != "size" or needs_sizes
        }
        if choice.peer is not None:
            pairs = zip(columns["client"], sheet.column(choice.peer), strict=True)
            columns["client"] = [peer if client in ABSENT else client for client, peer in pairs]
        if choice.sent is not None:
            columns["sent"] = sheet.column(choice.sent)
            pairs = zip(columns["size"], columns["sent"], strict=True)
            columns["size"] = [sent if size in _NO_SIZE else size for size, sent in pairs]
        if sheet.is_declared and "host" in columns and not any(columns["host"]):
            del columns["host"]
        return columns


def _is_opaque(fields: Fields, client: int) -> bool:
    return plain_name(fields.names[client]) == "client" and not fields.look(client).mostly_match(
        _DRESSED_ADDRESS
    )


def looks_of(sheet: Sheet) -> Callable[[int], Look]:
    """A spare field may be slow to cut, so a sample has to do for it."""
    return cache(lambda at: Look.of(sheet.sample(at) if at in sheet.spare else sheet.column(at)))
