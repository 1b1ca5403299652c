"""A server's own format string as a layout: nginx's `log_format`, or Apache's `LogFormat`."""

import re
from functools import cache

from adapters.basics.errors import UserError
from adapters.traces.formats.lines import LineLayout
from adapters.traces.formats.patterns import apache, nginx
from adapters.traces.formats.patterns.compiler import compile_items

MAX_PATTERN_CHARACTERS = 16 << 10


@cache
def compile_pattern(text: str) -> LineLayout:
    """`text` is the whole directive, its quoted strings, or only what is inside them."""
    try:
        if len(text) > MAX_PATTERN_CHARACTERS:
            raise ValueError(f"longer than the limit of {MAX_PATTERN_CHARACTERS} characters")
        is_nginx = len(re.findall(r"\$\{?[A-Za-z]", text)) > len(re.findall(r"%[<>{A-Za-z]", text))
        return compile_items(*(nginx if is_nginx else apache).parse(text.strip()))
    except ValueError as error:
        raise UserError(f"--pattern: {error}") from None
