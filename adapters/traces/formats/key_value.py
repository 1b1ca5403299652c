"""Lines of `key=value` pairs, as logfmt and Splunk have them, and LTSV's `key:value`."""

import re
from collections.abc import Iterator
from functools import partial

from adapters.traces.formats.outer import with_outer_fields
from adapters.traces.opening.blocks import Block, Text
from adapters.traces.opening.charsets import unescape
from adapters.traces.reading import Reading
from adapters.traces.rows import Part, Reason, Sheet, Skip, sampled
from adapters.traces.unwrapping.records import key_paths, texts_at

_KEY = r"[A-Za-z_@][\w.@()-]*+"
#: A bare value may hold spaces, as a time or a request line does, and ends at the next key.
_PAIR = re.compile(
    rf"""(?<!\S)({_KEY})=(?:"((?:[^"\\]++|\\.)*+)"|'([^']*+)'(?![^\s,;])"""
    rf"|(\S*+(?: (?!{_KEY}=)\S++)*+))"
)
_STARTS_WITH_PAIR = re.compile(rf"\s*+{_KEY}=")
_LTSV = re.compile(rf"{_KEY}:[^\t]*+(?:\t{_KEY}:[^\t]*+)++$")
#: Pairs that a mark parts with no space. A URL's own pairs are parted by `&`.
_TIGHT = re.compile(rf"{_KEY}=[^\s|;,]*+(?: [^\s|;,=]++)*+([|;,]){_KEY}=")
_LOOSE = re.compile(rf"[|;,] {_KEY}=")
_NO_PAIRS = Reason("not key=value pairs")


def recognises(head: Block, reading: Reading) -> bool:
    lines = sampled([line for line in head.lines() if line.strip() and line[0] != "#"])
    return 2 * sum(len(_pairs(line)) > 1 for line in lines) > len(lines)


def split(text: Text, reading: Reading) -> Iterator[Part]:
    return (partial(_parse, block) for block in text.blocks())


def _parse(block: Block) -> Sheet:
    records, lines, skips = [], [], []
    for line, text in enumerate(block.lines(), block.first_line):
        if len(record := _pairs(text)) > 1:
            records.append(record)
            lines.append(line)
        elif text.strip() and not text.startswith("#"):
            skips.append(Skip(line, _NO_PAIRS, text))
    paths = list(key_paths(records))
    sheet = Sheet(
        [key for (key,) in paths],
        lambda index: texts_at(records, paths[index]),
        lines,
        skips,
        has_keys=True,
    )
    return with_outer_fields(sheet, block)


def _pairs(text: str) -> dict[str, str]:
    if "\t" in text and _LTSV.match(text):
        cells = (cell.partition(":") for cell in text.split("\t"))
        pairs = {key: value for key, _, value in cells}
    elif not _STARTS_WITH_PAIR.match(text):
        return {}
    else:
        if tight := _TIGHT.match(text):
            text = re.sub(rf"{re.escape(tight[1])}(?={_KEY}=)", "\t", text)
        found = _PAIR.findall(text)
        pairs = {key: double or single or bare for key, double, single, bare in found}
        if len(_LOOSE.findall(text)) >= len(found) - 1:
            pairs |= {key: bare.rstrip(",;| ") for key, _, _, bare in found if bare}
    if "\\" in text:
        return {key: unescape(value) for key, value in pairs.items()}
    return pairs
