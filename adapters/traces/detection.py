"""Finds out what wraps a file's lines, and what format they are in.

Much can pass for a wrapper: a table's first column may be a time, and a parsed record may keep its
line in `message`. So wrappers are judged by what they give. The innermost level that reads well
wins, unless one further out is plainly the log itself.
"""

from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

from adapters.basics.errors import UserError
from adapters.traces.fields.assigner import looks_of
from adapters.traces.fields.candidates import Fields
from adapters.traces.fields.looks import URLS
from adapters.traces.fields.names import is_enough
from adapters.traces.fields.roles import choose
from adapters.traces.formats import (
    BINARY_FORMATS,
    BinaryFormat,
    Format,
    given_format,
    likeliest_table,
    recognise,
)
from adapters.traces.opening.blocks import Block, Text
from adapters.traces.opening.source import Source
from adapters.traces.reading import Reading
from adapters.traces.rows import Part
from adapters.traces.unwrapping import Level, levels, unwrapped
from adapters.traces.unwrapping.documents import as_lines


class Detected(NamedTuple):
    format: str
    parts: Iterator[Part]
    wrappers: tuple[str, ...] = ()
    #: None for a binary format.
    text: Text | None = None


class _Fit(IntEnum):
    NONE = 0
    #: The format is right, but the lines may be inside one of its fields.
    POOR = 1
    GOOD = 2
    CERTAIN = 3


def detect(source: Source, reading: Reading) -> Detected:
    given = given_format(reading)
    if not source.head_bytes:
        return Detected("empty", iter(()))
    for kind in BINARY_FORMATS:
        if kind is given or (given is None and kind.recognises(source.head_bytes)):
            return Detected(kind.name, kind.split(source))
    characters, was_document = as_lines(source.characters())
    found = detect_lines(source.text(characters), reading)
    return found._replace(wrappers=("json document",) * was_document + found.wrappers)


def detect_lines(text: Text, reading: Reading) -> Detected:
    if not text.head.saved:
        return Detected("empty", iter(()))
    given = given_format(reading)
    if isinstance(given, BinaryFormat):
        raise UserError(f"{given.name} is not a format of lines")
    (head, wrappers), kind = _best_level(levels(text.head), given, reading)
    inner = replace(text, head=head, rest=unwrapped(text.rest, wrappers))
    names = tuple(wrapper.name for wrapper in wrappers)
    return Detected(kind.name, kind.split(inner, reading), names, inner)


def _best_level(found: list[Level], given: Format | None, reading: Reading) -> tuple[Level, Format]:
    best: tuple[_Fit, int, Format] | None = None
    for depth, (head, _) in enumerate(found):
        if kind := given or recognise(head, reading):
            fit = _fit(kind, head, reading) if len(found) > 1 else _Fit.CERTAIN
            if fit >= (best[0] if best else _Fit.POOR):
                best = fit, depth, kind
            if fit == _Fit.CERTAIN:
                break
    sure = sum(all(wrapper.is_sure for wrapper in level.wrappers) for level in found) - 1
    if best and (best[0] >= _Fit.GOOD or best[1] >= sure):
        return found[best[1]], best[2]
    return found[sure], given or likeliest_table(found[sure].head)


def _fit(kind: Format, head: Block, reading: Reading) -> _Fit:
    try:
        sheets = [part() for part in kind.split(Text(head, iter(())), reading)]
    except UserError:
        return _Fit.NONE
    sheet = max(sheets, key=lambda sheet: len(sheet.lines))
    if not sheet.lines:
        return _Fit.NONE
    fields = Fields(sheet, looks_of(sheet))
    roles = choose(fields, reading).roles
    if not is_enough(roles):
        return _Fit.POOR
    role = "content" if "content" in roles else "request"
    named = reading.columns.get(role, "")
    if sheet.has_keys and named:
        return _Fit.POOR if named.isdigit() else _Fit.CERTAIN
    look = fields.look(roles[role])
    if not named and (fields.is_log_file(roles[role]) or look.is_mostly("line")):
        return _Fit.POOR
    if sheet.has_keys:
        # A shipper's own `path` looks like a URL too, but has no status or method beside it.
        is_http = not {"request", "method", "status"}.isdisjoint(roles)
        return _Fit.CERTAIN if is_http and look.is_mostly("request", *URLS) else _Fit.GOOD
    return _Fit.GOOD if sheet.is_declared else _Fit.CERTAIN
