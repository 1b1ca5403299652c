"""Gives the sheets of one file their roles.

The values that decide are those of the file's first block with requests. So a field means the same
in every block, whichever process reads it.
"""

import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from adapters.traces.fields.advice import column_flag, missing_roles
from adapters.traces.fields.candidates import Fields
from adapters.traces.fields.looks import ABSENT, URLS, Look
from adapters.traces.fields.names import is_enough, is_unnamed, plain_name
from adapters.traces.fields.roles import Choice, choose
from adapters.traces.fields.suspects import Suspect, find_suspects, gather
from adapters.traces.reading import Reading
from adapters.traces.rows import Reason, Rows, Sheet, Skip, UnknownLayout
from adapters.traces.tally import Example, Tally

_FEW_SITES = 10
#: An address with a port, or in parentheses.
_DRESSED_ADDRESS = re.compile(r"^\(|^[\d.]++:\d++$|\]:\d++$")


class _Plan(NamedTuple):
    fields: Fields
    choice: Choice
    suspects: list[tuple[str, int]]


class Assigner:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._first: _Plan | None = None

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
            self._note_choice(plan, tally)
        for role, at in plan.suspects:
            evidence = gather(sheet, role, at, choice.roles.get("client"))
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

    def _plan(self, sheet: Sheet) -> _Plan:
        first = self._first
        if first and first.fields.names == sheet.names:
            return first
        own = looks_of(sheet)
        known = {name: at for at, name in enumerate(first.fields.names)} if first else {}

        def look(at: int) -> Look:
            name = sheet.names[at]
            return first.fields.look(known[name]) if first and name in known else own(at)

        fields = Fields(sheet, look)
        choice = choose(fields, self._reading)
        return _Plan(fields, choice, find_suspects(fields, choice, self._reading))

    def _columns(self, sheet: Sheet, choice: Choice) -> dict[str, list[str]]:
        columns = {
            role: sheet.ids(at) if role == "content" and sheet.ids else sheet.column(at)
            for role, at in choice.roles.items()
            if role != "size" or self._reading.sizes
        }
        if choice.peer is not None:
            pairs = zip(columns["client"], sheet.column(choice.peer), strict=True)
            columns["client"] = [peer if client in ABSENT else client for client, peer in pairs]
        if sheet.is_declared and "host" in columns and not any(columns["host"]):
            del columns["host"]
        return columns

    def _note_choice(self, plan: _Plan, tally: Tally) -> None:
        fields, roles = plan.fields, plan.choice.roles
        names, look, line = fields.names, fields.look, fields.sheet.lines[0]
        tally.fields = [name for name in names if name]
        tally.guessed = {(role, names[roles[role]]) for role in plan.choice.guessed}
        unused = [at for at in fields.own if at not in roles.values()]
        if "content" in roles:
            better = [at for at in unused if look(at).is_clearly(*URLS) and look(at).varies]
            tally.other_content = column_flag("content", names[better[0]]) if better else ""
            if look(roles["content"]).is_mostly("line"):
                warning = f"whole lines are taken for content ids: {self._for_lines(tally)}"
                tally.warnings[warning] = Example(line, look(roles["content"]).values[0][:200])
        client = roles.get("client")
        if client is not None and fields.is_named(client, "host") and not self._reading.columns:
            values = look(client).values
            if look(client).kinds["site"] == len(values) > 1.5 * len(set(values)) < _FEW_SITES:
                flags = column_flag("host", names[client]) + " --spread" * (
                    not self._reading.spread
                )
                warning = f"this is taken for the client; if it is the site, give {flags}"
                tally.warnings[warning] = Example(line, values[0])
        if self._reading.sizes and "size" not in {*roles, *self._reading.columns}:
            numbers = [at for at in unused if is_unnamed(names[at]) and look(at).kind == "number"]
            if varied := [at for at in numbers if look(at).varies]:
                flag = column_flag("size", names[varied[0]])
                warning = f"no column is known to be the size; if this is it, give {flag}"
                tally.warnings[warning] = Example(line, look(varied[0]).values[0])

    def _for_lines(self, tally: Tally) -> str:
        if tally.other_content:
            return f"give {tally.other_content}"
        if "content" in self._reading.columns:
            return "name no column for the content, and the lines are read as a log"
        return "give their format with --pattern, or the right column with --column content=NAME"


def _is_opaque(fields: Fields, client: int) -> bool:
    return plain_name(fields.names[client]) == "client" and not fields.look(client).mostly_match(
        _DRESSED_ADDRESS
    )


def looks_of(sheet: Sheet) -> Callable[[int], Look]:
    """A spare field may be slow to cut, so a sample has to do for it."""
    return cache(lambda at: Look.of(sheet.sample(at) if at in sheet.spare else sheet.column(at)))
