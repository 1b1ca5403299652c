"""Formats: from a block of lines to a sheet. A new one is a file here and a line in a table."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.traces.formats import (
    common,
    json_lines,
    key_value,
    oracle_general,
    parquet,
    servers,
    tables,
    w3c,
)
from adapters.traces.formats.lines import LineLayout
from adapters.traces.formats.patterns import compile_pattern
from adapters.traces.formats.shapes import SPACES, guess_layout
from adapters.traces.opening.blocks import Block, Text
from adapters.traces.opening.source import Source
from adapters.traces.reading import Reading
from adapters.traces.rows import Part, sampled


class BinaryFormat(NamedTuple):
    name: str
    recognises: Callable[[bytes], bool]
    split: Callable[[Source], Iterator[Part]]
    aliases: str = ""


class Format(NamedTuple):
    name: str
    recognises: Callable[[Block, Reading], bool]
    #: Cuts the file into parts. Every process does this, so the real work belongs in the parts.
    split: Callable[[Text, Reading], Iterator[Part]]
    aliases: str = ""


def _json(name: str, *marks: str, aliases: str = "") -> Format:
    return Format(name, partial(json_lines.recognises, marks), json_lines.split, aliases)


def _table(name: str, marked_by: str, delimiters: str) -> Format:
    return Format(name, partial(tables.has_header, marked_by), partial(tables.split, delimiters))


def _server(name: str) -> Format:
    def best(head: Block) -> tuple[int, LineLayout]:
        lines = sampled(head.lines())
        counts = ((each.count_matches(lines), each) for each in servers.layouts(name))
        return max(counts, key=lambda count: count[0])

    def recognises(head: Block, reading: Reading) -> bool:
        if servers.MARKS[name] not in head.saved:
            return False
        # A layout that only adds fields to the common one is read, and named, as that.
        return best(head)[0] > common.LAYOUT.count_matches(sampled(head.lines()))

    return Format(name, recognises, lambda text, reading: best(text.head)[1].split(text, reading))


def _lines(name: str, layout: LineLayout, aliases: str = "") -> Format:
    return Format(
        name, lambda head, _: any(map(layout.regex.match, head.lines())), layout.split, aliases
    )


BINARY_FORMATS = (
    BinaryFormat("parquet", parquet.recognises, parquet.split),
    BinaryFormat(
        "oracle-general", oracle_general.recognises, oracle_general.split, "oraclegeneral"
    ),
)
#: In the order in which they are tried.
TEXT_FORMATS = (
    Format("w3c", w3c.recognises, w3c.split, "cloudfront iis"),
    _table("tsv", "\t", "\t"),
    _table("csv", ",;|", ",;|\t"),
    _json("cloudflare", '"EdgeStartTimestamp"', '"ClientRequestURI"'),
    _json("caddy", '"http.log.access'),
    _json("fastly", '"fastly', '"server_datacenter"', " cache-"),
    _json("jsonl", "{", aliases="json akamai azure google"),
    *map(_server, servers.NAMES),
    _lines("common", common.LAYOUT, "combined vhost apache nginx varnishncsa"),
    Format("key-value", key_value.recognises, key_value.split, "logfmt ltsv"),
    _table("spaces", "", SPACES),
)
FORMATS: tuple[BinaryFormat | Format, ...] = (*BINARY_FORMATS, *TEXT_FORMATS)


def format_named(name: str) -> BinaryFormat | Format:
    for kind in FORMATS:
        if name.lower() in (kind.name, *kind.aliases.split()):
            return kind
    names = ", ".join(sorted(kind.name for kind in FORMATS))
    raise UserError(f"unknown format {quoted(name)}: choose from {names}")


def given_format(reading: Reading) -> BinaryFormat | Format | None:
    if reading.pattern is None:
        return format_named(reading.format) if reading.format else None
    if reading.format:
        raise UserError("--pattern is the format, so leave out --format")
    return _lines("pattern", compile_pattern(reading.pattern))


def recognise(head: Block, reading: Reading) -> Format | None:
    kinds = (*TEXT_FORMATS, Format("jsonl", json_lines.has_any, json_lines.split))
    return next((kind for kind in kinds if kind.recognises(head, reading)), None)


def likeliest_table(head: Block) -> Format:
    """For lines in no known format, in which the user may still name the columns."""
    guess = guess_layout(head, f",;|\t{SPACES}")
    delimiter = guess[0].delimiter if guess else SPACES
    name = {SPACES: "spaces", "\t": "tsv"}.get(delimiter, "csv")
    return _table(name, "", delimiter)
