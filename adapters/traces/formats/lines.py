"""For the formats whose line is one regular expression, with a group for each field."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from itertools import zip_longest

from adapters.traces.fields.memo import map_distinct
from adapters.traces.formats.outer import with_outer_fields
from adapters.traces.formats.words import Word, find_words, split_words
from adapters.traces.opening.blocks import Block, Text
from adapters.traces.opening.charsets import unescape
from adapters.traces.reading import Reading
from adapters.traces.rows import Part, Reason, Sheet, Skip, sampled, unnamed
from adapters.traces.unwrapping.prefixes import without_prefix
from adapters.traces.unwrapping.records import EXACT_DECODER

_Tail = list[tuple[str, Word]]

_MAX_TAIL_FIELDS = 64
#: Comments, and what `tail` and `grep` print between files.
_REMARK = re.compile(r"#|==> .* <==$|--$|\s*+$")


@dataclass(frozen=True)
class LineLayout:
    regex: re.Pattern[str]
    #: One for each group.
    names: list[str]
    #: The reason given for a line that does not match.
    misfit: str
    #: How values are escaped, as nginx names it: default, json or none.
    escape: str = "default"
    #: Whether more fields may follow the match. The user can name them by number or by label.
    has_tail: bool = True
    #: The usual names of the first of those, which go to them if they are in quotes.
    tail_names: tuple[str, ...] = ()
    spare: tuple[str, ...] = ()
    #: The fields that many logs lack. They give up their names to labels in the tail.
    optional: tuple[str, ...] = ()
    aliases: Mapping[str, int] = field(default_factory=dict)
    #: By group, a time's `strftime` form.
    time_forms: Mapping[int, str] = field(default_factory=dict)
    #: Sets right what a regular expression cannot.
    mend: Callable[[Sheet], Sheet] | None = None

    @staticmethod
    def named_groups(pattern: str, misfit: str) -> "LineLayout":
        regex = re.compile(pattern)
        return LineLayout(regex, list(regex.groupindex), misfit)

    def count_matches(self, lines: list[str]) -> int:
        return sum(map(bool, map(self.regex.match, lines)))

    def split(self, text: Text, reading: Reading) -> Iterator[Part]:
        tail: _Tail | None = None if self.has_tail else []
        for block in text.blocks():
            if tail is None:
                tail = self._find_tail(block)
            yield partial(self._parse, block, tail or [])

    def _find_tail(self, block: Block) -> _Tail | None:
        matches = filter(None, map(self.regex.match, sampled(block.lines())))
        if not (rows := list(map(_tail_words, matches))):
            return None
        words = find_words(rows, min(max(map(len, rows)), _MAX_TAIL_FIELDS))
        count = len(self.tail_names)
        is_usual = sum(word[0] == '"' for word in max(rows, key=len)[:count]) == count
        usual = self.tail_names if is_usual else ()
        tail = []
        for word, name in zip_longest(words, usual):
            label = word.name if word.name not in self.names or word.name in self.optional else ""
            tail.append((label or name or unnamed(len(self.names) + word.position), word))
        return tail

    def _parse(self, block: Block, tail: _Tail) -> Sheet:
        matches, lines, skips = self._match(block)
        width = len(self.names)
        undo = _UNDO.get(self.escape) if "\\" in block.saved else None

        def values(matches: list[re.Match[str]], index: int) -> list[str]:
            if index < width:
                group = index + 1
                texts = [match[group] or "" for match in matches]
            else:
                texts = [tail[index - width][1].pick(_tail_words(match)) for match in matches]
            if undo:
                texts = [undo(text) if "\\" in text else text for text in texts]
            if form := self.time_forms.get(index):
                return map_distinct(partial(_as_iso, form), texts)
            return texts

        more = [name for name, _ in tail]
        names = self.names.copy()
        for at in (names.index(name) for name in self.optional if name in more):
            names[at] = f"request_{names[at]}"
        sheet = Sheet(
            [*names, *more],
            partial(values, matches),
            lines,
            skips,
            spare=frozenset([*map(self.names.index, self.spare), *range(width, width + len(more))]),
            aliases=self.aliases,
            quick_sample=partial(values, sampled(matches)),
            is_declared=True,
        )
        return with_outer_fields(self.mend(sheet) if self.mend else sheet, block)

    def _match(self, block: Block) -> tuple[list[re.Match[str]], list[int] | range, list[Skip]]:
        texts = block.lines()
        numbers = range(block.first_line, block.first_line + len(texts))
        tried = list(map(self.regex.match, texts))
        matches = list(filter(None, tried))
        if len(matches) == len(texts):
            return matches, numbers, []
        matches, lines, skips = [], [], []
        for line, text, match in zip(numbers, texts, tried, strict=True):
            if not match and _REMARK.match(text):
                continue
            if match := match or self.regex.match(without_prefix(text)):
                matches.append(match)
                lines.append(line)
            else:
                skips.append(Skip(line, Reason(self.misfit), text))
        return matches, lines, skips


def _tail_words(match: re.Match[str]) -> list[str]:
    return split_words(match.string[match.end() :])


def _unescape_json(text: str) -> str:
    with suppress(ValueError):
        return str(EXACT_DECODER.decode(f'"{text}"'))
    return text


def _as_iso(form: str, text: str) -> str:
    """Epoch times and zone names are left for the reader of times, as is what does not parse."""
    if "%s" not in form and "%Z" not in form:
        with suppress(ValueError, re.error):
            form = form.replace("%e", "%d").replace("%k", "%H").replace("%l", "%I")
            return datetime.strptime(text, form).isoformat()
    return text


_UNDO = {"default": unescape, "json": _unescape_json}
