"""For the formats whose line is one regular expression, with a group named for each role."""

import re

from adapters.basics.errors import UserError
from adapters.traces.fields.names import is_enough
from adapters.traces.opening.source import Block, Source
from adapters.traces.rows import Chosen, Reason, Rows, Skip

_LINES_TO_TRY = 200


def matches_any(pattern: re.Pattern[str], source: Source) -> bool:
    return any(map(pattern.match, source.head.lines()[:_LINES_TO_TRY]))


def parse_lines(block: Block, pattern: re.Pattern[str], misfit: Reason, chosen: Chosen) -> Rows:
    found, lines, skips = [], [], []
    for line, text in enumerate(block.lines(), block.first_line):
        if match := pattern.match(text):
            found.append(match.groups(""))
            lines.append(line)
        elif text.strip() and not text.startswith("#"):
            skips.append(Skip(line, misfit, text))
    # The fields have no names but their roles, so `--column location=host` or `host=` can work.
    groups = pattern.groupindex
    names = {role: role for role in groups if role not in chosen.values()} | dict(chosen)
    columns = {
        role: [row[groups[name] - 1] for row in found]
        for role, name in names.items()
        if name in groups
    }
    if not is_enough(columns):
        raise UserError(
            f"--column leaves no time or no content; this format's fields are {', '.join(groups)}"
        )
    return Rows({role: names[role] for role in columns}, columns, lines, skips)
