"""The shape of a table whose header, if it has one, does not give it away.

Each way to cut the lines is tried, and the one that gives the most columns of a known kind wins.
"""

import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import islice
from typing import NamedTuple

from adapters.traces.fields.looks import TIMES, Look, kind_of
from adapters.traces.formats.cells import LINE, RULE, Layout, cells_of, has_padding
from adapters.traces.formats.words import Word, bare, find_words, split_words
from adapters.traces.opening.blocks import Block
from adapters.traces.rows import unnamed

#: As a delimiter, this stands for any run of white space.
SPACES = " "
_LINES_TO_TRY = 120
_MAX_COLUMNS = 256

Split = Callable[[str], list[str]]


class Spacing(NamedTuple):
    split: Split
    words: list[Word]
    #: Whether rows may differ in width, as they do when they end in free text.
    is_ragged: bool


class _Guess(NamedTuple):
    score: tuple[bool, bool, int, bool]
    layout: Layout
    spacing: Spacing | None


def guess_layout(head: Block, delimiters: str) -> tuple[Layout, Spacing | None] | None:
    found = (match for match in LINE.finditer(head.saved) if not RULE.match(match[1]))
    lines = list(islice(found, _LINES_TO_TRY))
    ways: list[tuple[str, Split]] = [
        (mark, partial(cells_of, delimiter=mark)) for mark in delimiters if mark != SPACES
    ]
    if SPACES in delimiters:
        ways += [(SPACES, split) for split in (split_words, _split_keeping_times, _split_at_gaps)]
    guesses = [guess for way in ways if (guess := _try(lines, *way))]
    if not guesses:
        return None
    best = max(guesses, key=lambda guess: guess.score)
    return best.layout, best.spacing


def _split_keeping_times(text: str) -> list[str]:
    return split_words(re.sub(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:\d\d)", "T", text))


def _split_at_gaps(text: str) -> list[str]:
    return re.split(r"\s{2,}|\t", text.strip())


def _try(lines: list[re.Match[str]], delimiter: str, split: Split) -> _Guess | None:
    rows = [(line, split(line[1])) for line in lines if not _is_comment(line[1])]
    rows = [row for row in rows if sum(map(bool, row[1])) > 1]  # A title has one cell.
    widths = Counter(len(cells) for _, cells in rows)
    width, count = widths.most_common(1)[0] if rows else (0, 0)
    if not 1 < width <= _MAX_COLUMNS:
        return None
    is_even = count >= 0.8 * len(rows) or len(rows) - count <= 1
    (first, first_cells), *others = [row for row in rows if len(row[1]) == width]
    body = [cells for _, cells in others] or [first_cells]
    words = find_words(body, width) if delimiter == SPACES else list(map(Word, range(width)))
    looks = [Look.of([word.pick(cells) for cells in body]) for word in words]

    header, names = "", [word.name or unnamed(word.position) for word in words]
    start = first.start() if is_even else rows[0][0].start()
    above = [line for line in lines if line.start() < start and _is_comment(line[1])]
    if others and _are_names(first_cells):
        header, names, start = first[1], list(map(bare, first_cells)), first.start()
        words = list(map(Word, range(width)))
    elif above and len(cells := split(_uncommented(above[-1][1]))) == width and _are_names(cells):
        header, names, start = above[-1][1], cells, above[-1].start()
    is_padded = all(has_padding(row[0][1], delimiter) for row in [(first,), *others[:9]])
    known = sum(look.kind not in ("text", "word", "line", "empty", "") for look in looks)
    has_time = any(look.kind in (*TIMES, "number", "fraction") for look in looks)
    # Names and values with single spaces in them can add up to the same width by chance.
    spaced = [look for look in looks if any(" " in value for value in look.values)]
    is_aligned = bool(split is _split_at_gaps and header and is_even and width > 2) and all(
        look.kind in ("moment", "request") or "(" in look.values[0] for look in spaced
    )
    is_aligned |= delimiter != SPACES and is_even and known > 2
    return _Guess(
        (
            has_time,
            is_aligned,
            known * (2 if is_even else 1) + 3 * bool(header),
            delimiter != SPACES,
        ),
        Layout(delimiter, names, header, start, is_padded),
        Spacing(split, words, not (is_even or header)) if delimiter == SPACES else None,
    )


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith(("#", "//"))


def _uncommented(text: str) -> str:
    return re.sub(r"(?i)^[\s#/]*(?:(?:fields|columns|format):\s*)?", "", text)


def _are_names(cells: list[str]) -> bool:
    kinds = {kind_of(bare(cell)) for cell in cells if cell}
    if any(re.match(r"\w++=\S", cell) for cell in cells):
        return False
    return kinds <= {"word", "text", "site", "operation"} and any(cells)
