"""One JSON object a line, with or without a syslog prefix: Cloudflare, Fastly, Caddy and others."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

import orjson

from adapters.traces.fields.names import find_fields, is_enough, spare_time
from adapters.traces.formats.patterns import matches_any
from adapters.traces.opening.charsets import unescape
from adapters.traces.opening.source import Block, Source
from adapters.traces.rows import Chosen, Reason, Rows, Skip, Task

Record = dict[str, Any]
KeyPath = tuple[str, ...]

#: A syslog prefix as sent, or as a syslog daemon saves it.
_PREFIX = r'(?:\d++ )?<\d{1,3}>[^{]*+|[^{",]*+(?<=: )'
_OBJECT = re.compile(rf'\s*+({_PREFIX})?(\{{\s*+".*)')
_FASTLY_SERVER = re.compile(r"\bcache-[a-z]{3}\S*")
_ESCAPES = re.compile(r"((?:\\x[0-9A-Fa-f]{2})+)|\\.")
_SERVER_KEY = "fastly_server"
_NOT_JSON = Reason("not a JSON object")
_NO_KEYS = Reason("no key for a time and a content; name them with --column")
_MESSAGE = Reason("a server's message, not a request", is_unreadable=False)
_MAX_KEYS = 512
_MAX_DEPTH = 6
_EXACT_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


def recognises(marks: Sequence[str], source: Source, chosen: Chosen) -> bool:
    if source.head.saved.lstrip().startswith(("[\n", "[\r", "[{")):
        return False
    return any(mark in source.head.saved for mark in marks) and matches_any(_OBJECT, source)


def split(source: Source, chosen: Chosen) -> Iterator[Task]:
    return (partial(_parse, block, chosen) for block in source.blocks())


def _parse(block: Block, chosen: Chosen, loads: Callable[[str], Any] = orjson.loads) -> Rows:
    records, lines, skips = _records(block, loads)
    paths = list(_key_paths(records))
    names = [".".join(path) for path in paths]
    fields = find_fields(names, chosen)
    if not is_enough(fields):
        keys = ", ".join(names)
        return Rows({}, {}, [], skips + [Skip(line, _NO_KEYS, keys) for line in lines])
    values = {role: _values(records, paths[at]) for role, at in fields.items()}
    if loads is orjson.loads and float in map(type, values.get("content", ())):
        return _parse(block, chosen, _load_exactly)  # A float would lose some of an id's digits.
    columns = {role: _texts(column) for role, column in values.items()}
    used = {role: names[at] for role, at in fields.items()}
    return Rows(used, columns, lines, skips, spare_time=spare_time(names, fields, chosen))


def _records(
    block: Block, loads: Callable[[str], Any]
) -> tuple[list[Record], list[int], list[Skip]]:
    records, lines, skips = [], [], []
    for line, text in enumerate(block.lines(), block.first_line):
        prefix = None
        if text[:1] != "{" and (match := _OBJECT.match(text)):
            prefix, text = match.groups()
        try:
            record = loads(text)
        except ValueError:
            record = _load_exactly(text)
        if type(record) is not dict:
            if text.strip() and not text.startswith(("#", "//")):
                skips.append(Skip(line, _NOT_JSON, text))
        elif "logger" in record and "msg" in record and _is_message(record):
            skips.append(Skip(line, _MESSAGE, text))
        else:
            if prefix and (server := _FASTLY_SERVER.search(prefix)):
                record.setdefault(_SERVER_KEY, server[0])
            records.append(record)
            lines.append(line)
    return records, lines, skips


def _load_exactly(text: str) -> Any:
    r"""Keeps numbers as written, and takes stray bytes, nginx's `\xNN` and a last comma."""

    def as_json(match: re.Match[str]) -> str:
        return json.dumps(unescape(match[1]))[1:-1] if match[1] else match[0]

    try:
        return _EXACT_DECODER.decode(_ESCAPES.sub(as_json, text).rstrip(", "))
    except (ValueError, RecursionError):
        return None


def _is_message(record: Record) -> bool:
    """Caddy also logs its own doings, some of them with the request that they concern."""
    logger = str(record["logger"])
    is_access = logger.startswith("http.log.access") or not logger.startswith("http.")
    return "request" not in record or not is_access


def _key_paths(records: list[Record], parent: KeyPath = ()) -> Iterator[KeyPath]:
    """The paths to the plain values that any of the records has."""
    latest: Record = {}
    for record in records:
        latest.update(record)
    for key, value in islice(latest.items(), _MAX_KEYS):
        inner = []
        if (value is None or type(value) is dict) and len(parent) < _MAX_DEPTH:
            inner = [each for each in _values(records, (key,)) if type(each) is dict]
        if inner:
            yield from _key_paths(inner, (*parent, key))
        elif type(value) is not dict:
            yield (*parent, key)


def _values(records: list[Any], path: KeyPath) -> list[Any]:
    for key in path:
        records = [record.get(key) if type(record) is dict else None for record in records]
    return records


def _texts(values: list[Any]) -> list[str]:
    return [value if type(value) is str else _text(value) for value in values]


def _text(value: Any) -> str:
    if type(value) is list and len(value) == 1 and type(value[0]) is str:
        return value[0]  # As Caddy logs a header.
    return str(value) if type(value) in (int, float) else ""
