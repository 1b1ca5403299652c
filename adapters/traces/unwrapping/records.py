"""JSON objects as logs write them, and the plain values in them."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, repeat
from typing import Any

import orjson

from adapters.traces.opening.charsets import unescape

Record = Mapping[str, Any]
KeyPath = tuple[str, ...]

#: Keeps numbers as written, and takes control codes in strings.
EXACT_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
_ESCAPES = re.compile(r"((?:\\x[0-9A-Fa-f]{2})+)|\\.")
_ADDRESS = re.compile(r"\d++(?:\.\d++){3}|[\da-f]*+(?::[\da-f.]*+){2,7}")
_MAX_KEYS = 512
_MAX_DEPTH = 6


def load(text: str) -> Any:
    """None if the text is not JSON."""
    try:
        return orjson.loads(text)
    except ValueError:
        return load_exactly(text)


def load_exactly(text: str) -> Any:
    r"""Keeps numbers as written, and takes stray bytes, nginx's `\xNN` and a last comma."""

    def as_json(match: re.Match[str]) -> str:
        return json.dumps(unescape(match[1]))[1:-1] if match[1] else match[0]

    try:
        return EXACT_DECODER.decode(_ESCAPES.sub(as_json, text).rstrip(", "))
    except (ValueError, RecursionError):
        return None


def key_paths(records: Sequence[Record], parent: KeyPath = ()) -> Iterator[KeyPath]:
    """The paths to the plain values that any of the records has."""
    latest: dict[str, Any] = {}
    for record in records:
        latest.update(record)
    for key, value in islice(latest.items(), _MAX_KEYS):
        inner = []
        if (value is None or type(value) is dict) and len(parent) < _MAX_DEPTH:
            inner = [each for each in values_at(records, (key,)) if type(each) is dict]
        if inner:
            yield from key_paths(inner, (*parent, key))
        elif type(value) is not dict:
            yield (*parent, key)


def values_at(records: Sequence[Any], path: KeyPath) -> Sequence[Any]:
    for key in path:
        try:
            records = list(map(dict.get, records, repeat(key)))
        except TypeError:
            records = [record.get(key) if type(record) is dict else None for record in records]
    return records


def texts_at(records: Sequence[Record], path: KeyPath) -> list[str]:
    values = values_at(records, path)
    types = set(map(type, values))
    if types == {str}:
        return list(values)
    if types <= {int, float}:
        return list(map(repr, values))
    return ["" if each is None else each if type(each) is str else _text(each) for each in values]


def _text(value: Any) -> str:
    # Caddy logs a header as a list. Of several forwarded addresses, the first is the client's.
    if type(value) is list and value and type(value[0]) is str:
        return value[0] if len(value) == 1 or _ADDRESS.fullmatch(value[0]) else ""
    return str(value).lower() if type(value) in (int, float, bool) else ""
