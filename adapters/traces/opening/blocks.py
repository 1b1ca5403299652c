"""From a file's text to blocks of whole lines."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

from adapters.basics.errors import UserError

MAX_LINE_CHARACTERS = 1 << 20
MAX_BLANK_CHARACTERS = 16 << 20


class Block(NamedTuple):
    """Whole lines, each with its line end as saved."""

    saved: str
    first_line: int
    #: If the lines were unwrapped: for each, what its wrappers said of it.
    outer: Sequence[Mapping[str, Any]] = ()

    def text(self) -> str:
        """The lines, each ending in a line feed."""
        if "\r" not in self.saved:
            return self.saved
        return self.saved.replace("\r\n", "\n").replace("\r", "\n")

    def lines(self) -> list[str]:
        return self.text().split("\n")[:-1]

    def next_line(self) -> int:
        return self.first_line + self.text().count("\n")

    def split_at(self, offset: int) -> tuple["Block", "Block"]:
        before = Block(self.saved[:offset], self.first_line)
        return before, Block(self.saved[offset:], before.next_line())


@dataclass
class Text:
    """A file's blocks, to be read once."""

    #: The first block that is not blank; empty if there is none.
    head: Block
    rest: Iterator[Block]
    encoding: str = "utf-8"
    encoding_is_known: bool = False

    def blocks(self) -> Iterator[Block]:
        return chain([self.head], self.rest)


def cut_blocks(texts: Iterator[str]) -> Iterator[Block]:
    """The blocks that are not blank. The last text must end in a line feed."""
    line, held, blank_characters = 1, "", 0
    for text in texts:
        text = held + text
        if len(text) > MAX_LINE_CHARACTERS and not re.search(
            "[\r\n]", text[: MAX_LINE_CHARACTERS + 1]
        ):
            raise too_long(line)
        # A carriage return at the very end may be half of a line end.
        end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
        block, held = without_marks(text[:end], line), text[end:]
        line = block.next_line()
        if block.saved and not block.saved.isspace():
            blank_characters = 0
            yield block
        elif (blank_characters := blank_characters + end) > MAX_BLANK_CHARACTERS:
            raise UserError(
                f"only blank lines within the limit of {MAX_BLANK_CHARACTERS} characters"
            )


def too_long(line: int) -> UserError:
    return UserError(f"line {line} is longer than the limit of {MAX_LINE_CHARACTERS} characters")


def without_marks(text: str, line: int) -> Block:
    # Files that were joined with `cat` have a byte-order mark at each seam.
    if not text.isascii():
        text = text.removeprefix("\ufeff").replace("\n\ufeff", "\n")
    return Block(text, line)
