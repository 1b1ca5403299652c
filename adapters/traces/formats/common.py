"""The NCSA family: Apache's and nginx's common, combined and vhost logs, and varnishncsa.

[%v:%p] %h %l %u [%t] "%r" %>s %b ...
"""

import re
from collections.abc import Callable
from dataclasses import replace

from adapters.traces.fields.looks import ADDRESS
from adapters.traces.formats.lines import LineLayout
from adapters.traces.rows import Sheet

_LINE = re.compile(
    r"[\0 ]*+"
    # A user's name may hold spaces, so a first word is a host only where a dash follows the second.
    r"(?:(?!\d{4}-\d\d-\d\dT)(?P<host>[\w.*~:\[\]-]++|\"[\w.:-]*+\")(?<!:)[ \t]++(?!-[ \t]))?"
    r"(?P<client>[^\s,]++(?:, ?[^\s,]++)*+)[ \t]++(?P<ident>\S++)[ \t]++"
    # A dash among a name's words shows that the line has more before it than is understood.
    r'(?P<user>-[ \t]++|(?:(?!- |\[[^\]]{10,40}+\] ++")\S*+[ \t]){1,16}+)'
    r"\[(?P<time>[^\]]{10,40}+)\][ \t]++"
    # Older servers do not escape a quote, so only one with a status after it ends the request.
    r'"(?P<request>(?:[^"\\]++|\\.|"(?![ \t]++(?:\d{3}\b|"[A-Z]{3,7} /)))*+)"'
    r"[ \t]++(?P<status>\d{3})(?:[ \t]++(?P<size>\S*+)|$)"
)
_HOST, _CLIENT = 0, 1
_NAME = re.compile(r"[\w.-]+\.[A-Za-z]+(?::\d+)?")
#: Apache puts no brackets around an IPv6 site, so only a web server's usual ports show it.
_WITH_PORT = re.compile(r"(?:[\d.]++|\[.*\]):\d++|(?:.*::.*|(?:\w++:){7}\w*)\w:(?:(?:80)?80|8?443)")


def _mend(sheet: Sheet) -> Sheet:
    """Sorts out the two words that may come first.

    An address and then a name is `%h %v`. Of two addresses the first is no site, but it may be the
    real client, so it becomes a field of its own.
    """
    firsts = set(sheet.column(_HOST))
    addresses = {
        word for word in firsts if ADDRESS.fullmatch(word) and not _WITH_PORT.fullmatch(word)
    }
    if not addresses and not any(word.startswith('"') for word in firsts):
        return sheet
    width = len(sheet.names)

    def values(read: Callable[[int], list[str]], index: int) -> list[str]:
        if index not in (_HOST, _CLIENT, width):
            return read(index)
        fields = []
        for first, second in zip(read(_HOST), read(_CLIENT), strict=True):
            if first not in addresses:
                fields.append((first.strip('"'), second, ""))
            elif _NAME.fullmatch(second):
                fields.append((second, first, ""))
            else:
                fields.append(("", second, first))
        return [row[min(index, 2)] for row in fields]

    return replace(
        sheet,
        names=[*sheet.names, "first_address"],
        column=lambda index: values(sheet.column, index),
        quick_sample=lambda index: values(sheet.sample, index),
        spare=sheet.spare | {width},
    )


LAYOUT = LineLayout(
    _LINE,
    list(_LINE.groupindex),
    "not a common log line",
    tail_names=("referer", "user_agent"),
    spare=("ident", "user"),
    optional=("host",),
    mend=_mend,
)
