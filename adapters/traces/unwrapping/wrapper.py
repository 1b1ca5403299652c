"""What all wrappers share: they keep line numbers, and join the lines that a runtime split."""

import re
from collections.abc import Callable, Iterator, Mapping
from itertools import repeat
from typing import Any

from adapters.traces.opening.blocks import MAX_LINE_CHARACTERS, Block, too_long

#: The text inside a line, what the wrapper says of it, and whether the text goes on in a later one.
Inside = tuple[str, Mapping[str, Any], bool]

_MAX_STREAMS = 1024
_LINE_END = re.compile(r"\r\n?|\n")
_NOTHING: Mapping[str, Any] = {}


class Wrapper:
    """Takes one wrapper off the blocks of one file. A line without it passes as it is."""

    def __init__(self, name: str, look_inside: Callable[[str], Inside | None], is_sure: bool):
        self.name = name
        #: False if the start of a table's row can look the same.
        self.is_sure = is_sure
        self._look_inside = look_inside
        #: By stream, the start of a split line. A container's two streams interleave.
        self._begun: dict[str, str] = {}
        self._last_line = 1

    def unwrap(self, block: Block) -> Block:
        texts: list[str] = []
        outers = []
        for line, around in zip(block.lines(), block.outer or repeat(_NOTHING), strict=False):
            text, outer, goes_on = self._look_inside(line) or (line, _NOTHING, False)
            if goes_on or self._begun:
                text = self._join(text, _stream(outer), goes_on, block.first_line + len(texts))
            outer = {**around, **outer} if around else outer
            for part in _LINE_END.split(text) if "\n" in text or "\r" in text else (text,):
                texts.append(part)
                outers.append(outer)
        self._last_line = block.first_line + max(len(texts) - 1, 0)
        return Block("\n".join([*texts, ""]), block.first_line, outers)

    def unwrap_all(self, blocks: Iterator[Block]) -> Iterator[Block]:
        yield from map(self.unwrap, blocks)
        for text in self._begun.values():
            yield Block(f"{text}\n", self._last_line)

    def _join(self, text: str, stream: str, goes_on: bool, line: int) -> str:
        text = self._begun.pop(stream, "") + text
        if len(text) > MAX_LINE_CHARACTERS:
            raise too_long(line)
        held = sum(map(len, self._begun.values()))
        if goes_on and len(self._begun) < _MAX_STREAMS and held < 16 * MAX_LINE_CHARACTERS:
            self._begun[stream] = text
            return ""
        return text


def _stream(outer: Mapping[str, Any]) -> str:
    keys = ("stream", "source", "PRIORITY", "CONTAINER_ID", "container_id", "file")
    return repr([outer.get(key) for key in keys])
