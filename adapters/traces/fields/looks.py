"""What a column's values look like, so that they can confirm its name."""

import re
from collections import Counter
from functools import lru_cache
from http import HTTPStatus
from typing import NamedTuple

from adapters.traces.fields.dates import split_date
from adapters.traces.fields.decimals import readings
from adapters.traces.fields.http import OPERATIONS, VERBS
from adapters.traces.rows import sampled

ABSENT = frozenset(("", "-", "null", "NULL", "None", "unknown", "N/A", "(null)"))
URLS = ("path", "url")
TIMES = ("moment", "epoch")
WHOLE_NUMBERS = ("number", "status", "epoch")

_IPV4 = r"\d{1,3}(?:\.\d{1,3}){3}"
_IPV6 = r"(?=[\da-fA-F:]*?::|(?:[\da-fA-F]++:){7})[\da-fA-F:.]++"
#: Also with a port, in brackets, or first in a list.
ADDRESS = re.compile(rf"[\[(]?(?:{_IPV4}|{_IPV6})\]?(?::\d++)?\)?(?:,.*)?")
_FILE_ENDINGS = (
    "png|jpe?g|gif|webp|svg|ico|css|js|json|html?|xml|txt|log|php|ts|mp[34]|gz|zip|go|py"
)
_KINDS = re.compile(
    "|".join(
        f"(?P<{kind}>{pattern})"
        for kind, pattern in {
            "request": r"[A-Z][A-Z_-]{2,16} (?:/|\*|https?://|\S++ HTTP/).*",
            "path": r"/.*",
            "url": r"(?:https?|wss?|ftp)://.*",
            "address": ADDRESS.pattern,
            "site": rf"(?:[a-z\d_-]++\.)++(?!(?:{_FILE_ENDINGS})(?::|$))[a-z]{{2,24}}(?::\d++)?",
            "epoch": r"(?:1\d|2[01])\d{8}(?:\d{3}){0,3}(?:\.\d++)?",
            "number": r"\d++",
            "clock": r"\d\d?:\d\d(?::\d\d(?:[.,]\d++)?)?",
            "word": r"[A-Za-z][\w:-]*+",
        }.items()
    ),
    re.DOTALL,
)
_WHOLE_LINE = re.compile(r'"[A-Z]{3,7} \S++ HTTP/|\d:\d\d:\d\d.{0,200}? "?/|^\{\s*+".*\}$')
_STATUS_WITH_WORDS = re.compile(r"(\d{3})(?: [A-Za-z]|[),;]$)")
#: With those that nginx, Cloudflare and load balancers add.
_STATUSES = {*HTTPStatus, 444, 460, 463, *range(494, 500), *range(520, 531), 561} - {100, 102, 103}
_MAX_CHARACTERS = 300


class Look(NamedTuple):
    #: Of a sample of the values that are there.
    kinds: Counter[str]
    values: list[str]
    varies: bool

    @staticmethod
    def of(column: list[str]) -> "Look":
        values = sampled(column)
        if not ABSENT.isdisjoint(values):
            values = sampled([value for value in column if value not in ABSENT])
        values = [value.strip() for value in values]
        varies = len(set(values)) > 1 or len(set(column) - ABSENT) > 1
        return Look(Counter(map(kind_of, values)), values, varies)

    @property
    def is_empty(self) -> bool:
        return not self.values

    @property
    def kind(self) -> str:
        """The kind that nearly all the values have, if any."""
        return next((kind for kind in self.kinds if self.is_clearly(kind)), "")

    def is_mostly(self, *kinds: str) -> bool:
        return 2 * sum(self.kinds[kind] for kind in kinds) >= max(len(self.values), 1)

    def is_clearly(self, *kinds: str) -> bool:
        return sum(self.kinds[kind] for kind in kinds) >= max(0.8 * len(self.values), 1)

    def mostly_match(self, pattern: re.Pattern[str]) -> bool:
        return 2 * sum(map(bool, map(pattern.search, self.values))) >= max(len(self.values), 1)


def kind_of(value: str) -> str:
    return _kind_of(value[:_MAX_CHARACTERS])


@lru_cache(4096)
def _kind_of(value: str) -> str:
    if value.upper() in VERBS:
        return "method"
    if value.lower() in OPERATIONS:
        return "operation"
    match = _KINDS.fullmatch(value)
    kind = match.lastgroup if match else None
    if kind == "number":
        return "status" if len(value) == 3 and int(value) in _STATUSES else kind
    if kind:
        return kind
    if (status := _STATUS_WITH_WORDS.match(value)) and int(status[1]) in _STATUSES:
        return "status"
    if ":" not in value and (numbers := readings(value)):
        number = next(iter(numbers.values()))
        if number != number.to_integral_value():
            return "fraction"
        return "status" if number in _STATUSES else "number"
    if split_date(value):
        return "moment" if ":" in value or value[:8].isdigit() else "date"
    return "line" if _WHOLE_LINE.search(value) else "text"
