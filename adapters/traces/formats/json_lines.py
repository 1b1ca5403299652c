"""One JSON object a line: Cloudflare, Fastly, Caddy, Akamai, Azure, Google and others."""

import re
from collections.abc import Iterator, Sequence
from functools import partial

import orjson

from adapters.traces.formats.outer import SERVERS_MESSAGE, with_outer_fields
from adapters.traces.opening.blocks import Block, Text
from adapters.traces.reading import Reading
from adapters.traces.rows import Part, Reason, Sheet, Skip, sampled
from adapters.traces.unwrapping.prefixes import without_prefix
from adapters.traces.unwrapping.records import Record, key_paths, load_exactly, texts_at, values_at

_OBJECT = re.compile(r'\s*+\{\s*+"')
_NOT_JSON = Reason("not a JSON object")


def recognises(marks: Sequence[str], head: Block, reading: Reading) -> bool:
    """A few objects among other lines may be remarks, or wrappers that were cut short."""
    if not any(mark in head.saved for mark in marks):
        return False
    lines = sampled([line for line in head.lines() if line.strip()])
    return 2 * sum(map(bool, map(_OBJECT.match, lines))) > len(lines)


def has_any(head: Block, reading: Reading) -> bool:
    return any(map(_OBJECT.match, head.lines()))


def split(text: Text, reading: Reading) -> Iterator[Part]:
    return (partial(_parse, block) for block in text.blocks())


def _parse(block: Block) -> Sheet:
    records, texts, lines, skips = _records(block)
    paths = list(key_paths(records))
    some = sampled(records)

    def ids(index: int) -> list[str]:
        # A float has lost some of an id's digits.
        is_exact = float not in map(type, values_at(records, paths[index]))
        return texts_at(records if is_exact else list(map(load_exactly, texts)), paths[index])

    sheet = Sheet(
        [".".join(path) for path in paths],
        lambda index: texts_at(records, paths[index]),
        lines,
        skips,
        ids=ids,
        quick_sample=lambda index: texts_at(some, paths[index]),
        has_keys=True,
    )
    return with_outer_fields(sheet, block)


def _records(block: Block) -> tuple[list[Record], list[str], list[int], list[Skip]]:
    records: list[Record] = []
    texts, lines, skips = [], [], []
    for line, saved in enumerate(block.lines(), block.first_line):
        text = saved if saved[:1] == "{" else without_prefix(saved)
        try:
            record = orjson.loads(text)
        except ValueError:
            record = load_exactly(text)
        if type(record) is not dict:
            if saved.strip() and not saved.startswith(("#", "//", "==> ")):
                skips.append(Skip(line, _NOT_JSON, saved))
        elif "logger" in record and "msg" in record and _is_message(record):
            skips.append(Skip(line, SERVERS_MESSAGE, text))
        else:
            records.append(record)
            texts.append(text)
            lines.append(line)
    return records, texts, lines, skips


def _is_message(record: Record) -> bool:
    """Caddy also logs its own doings, some of them with the request that they concern."""
    logger = str(record["logger"])
    is_access = logger.startswith("http.log.access") or not logger.startswith("http.")
    return "request" not in record or not is_access
