"""Squid's native log.

%ts.%03tu %6tr %>a %Ss/%03>Hs %<st %rm %ru %[un %Sh/%<a %mt
"""

import re
from collections.abc import Iterator
from functools import partial

from adapters.traces.formats.patterns import matches_any, parse_lines
from adapters.traces.opening.source import Source
from adapters.traces.rows import Chosen, Reason, Task

_LINE = re.compile(
    r"\s*+(?P<time>\d++\.\d++) ++-?\d++ (?P<client>\S++) \w++/(?P<status>\d{3}) "
    r"(?P<size>\S++) (?P<method>\S++) (?P<content>.+?) \S++ [A-Z_]++/\S"
)
_MISFIT = Reason("not a Squid log line")


def recognises(source: Source, chosen: Chosen) -> bool:
    return matches_any(_LINE, source)


def split(source: Source, chosen: Chosen) -> Iterator[Task]:
    return (partial(parse_lines, block, _LINE, _MISFIT, chosen) for block in source.blocks())
