"""The formats by name. A new one is a file beside this and a line in the table."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.traces.formats import common, delimited, json_lines, oracle_general, squid, w3c
from adapters.traces.opening.source import Source
from adapters.traces.rows import Chosen, Task


class Format(NamedTuple):
    name: str
    recognises: Callable[[Source, Chosen], bool]
    #: Cuts the file into tasks. Every process does this, so the real work belongs in the tasks.
    split: Callable[[Source, Chosen], Iterator[Task]]
    aliases: str = ""


def _json(name: str, *marks: str, aliases: str = "") -> Format:
    return Format(name, partial(json_lines.recognises, marks), json_lines.split, aliases)


#: In the order in which they are tried.
FORMATS = (
    Format("oracle-general", oracle_general.recognises, oracle_general.split, "oraclegeneral"),
    Format("w3c", w3c.recognises, w3c.split, "cloudfront iis"),
    Format("tsv", partial(delimited.recognises, "\t"), partial(delimited.split, "\t")),
    Format("csv", partial(delimited.recognises, ",;|"), partial(delimited.split, ",;|\t")),
    _json("cloudflare", '"EdgeStartTimestamp"', '"ClientRequestURI"'),
    _json("caddy", '"http.log.access'),
    _json("fastly", '"fastly', '"server_datacenter"', " cache-"),
    _json("jsonl", "{", aliases="json"),
    Format("common", common.recognises, common.split, "combined vhost apache nginx varnishncsa"),
    Format("squid", squid.recognises, squid.split),
)
_NAMES = ", ".join(sorted(kind.name for kind in FORMATS))


def format_named(name: str) -> Format:
    for kind in FORMATS:
        if name.lower() in (kind.name, *kind.aliases.split()):
            return kind
    raise UserError(f"unknown format {quoted(name)}: choose from {_NAMES}")


def recognise(source: Source, chosen: Chosen) -> Format:
    for kind in FORMATS:
        if kind.recognises(source, chosen):
            return kind
    start = source.head.text().lstrip()
    if "".join(start[:200].split()).startswith(("[{", '{"')):
        raise UserError("this is JSON, but not one object a line: convert it with jq -c '.[]'")
    raise UserError(
        f"no known format, and no header that names a time and a content, in a file that begins "
        f"{quoted(start.partition(chr(10))[0], 60)}: name the columns with --column time=NAME "
        f"--column content=NAME, or give --format"
    )
