"""A whole line as one value of a record: Docker's json-file, journald, shippers and exports."""

import csv
import re
from contextlib import suppress
from functools import partial
from typing import Any

from adapters.traces.unwrapping.records import KeyPath, Record, key_paths, load, texts_at, values_at
from adapters.traces.unwrapping.wrapper import Inside, Wrapper

_MESSAGE_KEY = re.compile(
    r"(?i)[@_]*(?:log|(?:full_|short_)?message|msg|text_?payload|raw|line|body|event|original|"
    r"log_?(?:entry|line|message)|string_?value)"
)
#: Enough to tell a log line from a remark such as "request handled".
_LOG_LINE = re.compile(r'\d:\d\d:\d\d[^\n]*?[ \t,;|"]|\b\d{10}\b[^\n]|^\s*+\{\s*+"|\bmethod=')
_REQUEST_LINE = re.compile(r'"[A-Z]{3,7} [^\s"]++ HTTP/[\d.]++" \d{3}\b')


def find_envelope(lines: list[str]) -> Wrapper | None:
    records = [load(line) for line in lines if line.lstrip().startswith("{")]
    records = [record for record in records if type(record) is dict]
    if 2 * len(records) <= len(lines):
        return None
    for path in sorted(key_paths(records), key=lambda path: not _MESSAGE_KEY.fullmatch(path[-1])):
        texts = texts_at(records, path)
        name = _runtime(records[0], path)
        if name or _holds_lines(path[-1], texts):
            # Docker ends a whole line with a line feed, which shippers often take off.
            ends_lines = name == "docker" and any(text.endswith("\n") for text in texts)
            return Wrapper(name or "shipper", partial(_open, path, ends_lines), is_sure=True)
    return None


def find_cell(lines: list[str]) -> Wrapper | None:
    """A table that a log service exported, with each line in one cell."""
    for delimiter in ",;\t":
        with suppress(csv.Error):
            names, *rows = [*csv.reader(lines, delimiter=delimiter)] or [[]]
            rows = [row for row in rows if len(row) == len(names) > 1]
            for index, name in enumerate(names):
                if _MESSAGE_KEY.fullmatch(name) and _holds_lines(name, [r[index] for r in rows]):
                    return Wrapper("table", partial(_cell, delimiter, names, name), is_sure=True)
    return None


def _runtime(record: Record, path: KeyPath) -> str:
    if path == ("log",) and "stream" in record:
        return "docker"
    return "journald" if path == ("MESSAGE",) and "__REALTIME_TIMESTAMP" in record else ""


def _holds_lines(key: str, texts: list[str]) -> bool:
    pattern = _LOG_LINE if _MESSAGE_KEY.fullmatch(key) else _REQUEST_LINE
    return 4 * sum(bool(pattern.search(text[:2000])) for text in texts) > len(texts)


def _open(path: KeyPath, ends_lines: bool, line: str) -> Inside | None:
    record = load(line)
    text = record.get(path[0]) if type(record) is dict else None
    if len(path) > 1:
        [text] = values_at([record], path)
    if type(text) is list:  # journald writes a line that is not UTF-8 as its bytes.
        with suppress(TypeError, ValueError):
            text = bytes(text).decode("utf-8", "surrogateescape")
    if type(text) is not str:
        return None
    record.pop(path[0])
    if text.endswith("\n"):
        return text.rstrip("\r\n"), record, False
    return text, record, ends_lines or _is_marked_partial(record)


def _is_marked_partial(record: Record) -> bool:
    yes: tuple[Any, ...] = ("true", True)
    if record.get("partial_message") in yes:
        return record.get("partial_last") not in yes
    marks = record.get("logtag"), record.get("_p")
    return "P" in marks or record.get("CONTAINER_PARTIAL_MESSAGE") in yes


def _cell(delimiter: str, names: list[str], key: str, line: str) -> Inside | None:
    try:
        cells = next(csv.reader([line], delimiter=delimiter), [])
    except csv.Error:
        return None
    if cells == names or not line.strip(f'"{delimiter}'):
        return "", {}, False
    record = dict(zip(names, cells, strict=False))
    return (record.pop(key), record, False) if key in record else None
