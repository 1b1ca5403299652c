"""The NCSA family: Apache's and nginx's common, combined and vhost logs, and varnishncsa.

[%v:%p] %h %l %u [%t] "%r" %>s %b ...
"""

import re
from collections.abc import Iterator
from functools import partial

from adapters.traces.formats.patterns import matches_any, parse_lines
from adapters.traces.opening.charsets import unescape
from adapters.traces.opening.source import Block, Source
from adapters.traces.rows import Chosen, Reason, Rows, Task

_ISO_TIME = r"\d{4}-\d\d-\d\dT\S++"
#: What syslog, in its two forms, Kubernetes, `docker logs -t` or Compose puts before a line.
_PREFIX = (
    rf"(?:\d++ )?<\d{{1,3}}>1 {_ISO_TIME}(?: \S++){{4}} - "
    rf"|(?:(?:\d++ )?<\d{{1,3}}>)?(?:{_ISO_TIME}|\w{{3}} [ \d]\d \d\d:\d\d:\d\d) \S++ \S+: "
    rf"|{_ISO_TIME} (?:std(?:out|err) F )?"
    r"|[\w.-]++ ++\| "
)
_LINE = re.compile(
    rf"[\0 ]*+(?>{_PREFIX}|)"
    # A user's name may hold spaces, so a first word is a host only where a dash follows the second.
    r"(?:(?P<host>\S*[^\s,]) (?!- ))?(?P<client>[^\s,]++(?:, ?[^\s,]++)*+) "
    # A dash among a name's words shows that the line has more before it than is understood.
    r'\S++ (?:- |(?:(?!- |\[[^\]]{10,40}+\] ")\S*+ ){1,16}+)\[(?P<time>[^\]]{10,40}+)\] '
    # Older servers do not escape a quote, so only one with a status after it ends the request.
    r'"(?P<request>(?:[^"\\]++|\\.|"(?! \d{3}\b))*+)" (?P<status>\d{3})'
    r"(?: (?P<size>\S*+)|$)"
)
_IPV4 = re.compile(r"\d{1,3}(?:\.\d{1,3}){3}")
_NAME = re.compile(r"[\w.-]+\.[A-Za-z]+(?::\d+)?")
_MISFIT = Reason("not a common log line")


def recognises(source: Source, chosen: Chosen) -> bool:
    return matches_any(_LINE, source)


def split(source: Source, chosen: Chosen) -> Iterator[Task]:
    return (partial(_parse, block, chosen) for block in source.blocks())


def _parse(block: Block, chosen: Chosen) -> Rows:
    rows = parse_lines(block, _LINE, _MISFIT, chosen)
    if rows.names.get("host") == "host" and not any(rows.columns["host"]):
        del rows.columns["host"], rows.names["host"]
    elif rows.names.get("host") == "host" and rows.names.get("client") == "client":
        _put_sites_first(rows.columns["host"], rows.columns["client"])
    if "\\" in block.saved and (requests := rows.columns.get("request")):
        requests[:] = [unescape(text) if "\\" in text else text for text in requests]
    return rows


def _put_sites_first(hosts: list[str], clients: list[str]) -> None:
    """An address and then a name is `%h %v`, the other way round."""
    if any(map(_IPV4.fullmatch, set(hosts))):
        for index, (first, second) in enumerate(zip(hosts, clients, strict=True)):
            if _IPV4.fullmatch(first) and _NAME.fullmatch(second):
                hosts[index], clients[index] = second, first
