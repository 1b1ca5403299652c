"""JSON that is not one object a line: arrays, pretty-printed records, and `{"records": [...]}`.

The text is rewritten as one record a line, in memory that does not follow the document's length.
"""

import re
from collections.abc import Iterator
from itertools import chain

from adapters.basics.errors import UserError
from adapters.traces.opening.blocks import MAX_BLANK_CHARACTERS, MAX_LINE_CHARACTERS
from adapters.traces.unwrapping.records import EXACT_DECODER

_LIST = r'"(?:[Rr]ecords|events|logEvents|entries|hits|logs|results|items|value|data)"\s*+:\s*+'
_OPENS_LIST = re.compile(rf"{_LIST}\[(?=\s*+[{{\]])")
_OPENS_HITS = re.compile(r'"hits"\s*+:\s*+\{')
_KEY = re.compile(r'"((?:[^"\\]|\\.)*+)"\s*+:\s*+')
#: An object that has a time of its own is a record, whatever lists it holds.
_TIME_KEY = re.compile(r"(?i)@?(?:time|date|ts$|start_?time)(?!d_out)")
_LEAD = re.compile(r"(?:\s++|\ufeff|(?://|#)[^\r\n]*+)*+")
_GAP = re.compile(r"[\s,\ufeff]*+")
#: How far into an object its list of records may begin.
_LOOK_AHEAD = 8 << 10
_BLOCK_CHARACTERS = 128 << 10


def as_lines(texts: Iterator[str]) -> tuple[Iterator[str], bool]:
    """The text, with one record a line if it was a JSON document, and whether it was."""
    start = [next(texts)]
    lead = _LEAD.match(start[0])
    skip = lead.end() if lead else 0
    if start[0][skip : skip + 1] in ("[", "{"):
        while sum(map(len, start)) < _LOOK_AHEAD and (more := next(texts, None)) is not None:
            start.append(more)
        if _is_document(text := "".join(start)[skip:]):
            return _in_blocks(_Document(chain([text], texts)).records()), True
    return chain(start, texts), False


def _is_document(text: str) -> bool:
    if re.match(r'\[\s*+(?:\{\s*+"|\]\s*+$)|\{\s*?[\r\n]\s*+"', text):
        return True
    if not text.startswith("{"):
        return False
    try:
        record, end = EXACT_DECODER.raw_decode(text)
    except (ValueError, RecursionError):
        return _list_start(text, 0) is not None
    if "\n" in text[:end] or re.match(r"[ ,]*+\{", text[end : end + 9]):
        return True
    return _list_start(text, 0) is not None and not any(map(_TIME_KEY.match, record))


def _list_start(text: str, at: int) -> tuple[int, int] | None:
    """If the object at `at` holds the records: where they begin, and within how many objects."""
    limit, at, depth = at + _LOOK_AHEAD, at + 1, 1
    while (at := _skip(text, at)) < limit:
        if match := _OPENS_LIST.match(text, at):
            return match.end(), depth
        if match := _OPENS_HITS.match(text, at):
            at, depth = match.end(), depth + 1
            continue
        if not (key := _KEY.match(text, at)) or _TIME_KEY.match(key[1]):
            break
        try:
            at = EXACT_DECODER.raw_decode(text, key.end())[1]
        except (ValueError, RecursionError):
            break
    return None


def _skip(text: str, at: int) -> int:
    gap = _GAP.match(text, at)
    return gap.end() if gap else at


class _Document:
    def __init__(self, texts: Iterator[str]) -> None:
        self._texts = texts
        self._text, self._at = "", 0
        self._count = 0

    def records(self) -> Iterator[str]:
        arrays = objects = barren = 0
        while character := self._peek():
            if (barren := barren + 1) > MAX_LINE_CHARACTERS:
                raise UserError(f"no record within the limit of {MAX_LINE_CHARACTERS} brackets")
            if character == "[" or (character == "]" and arrays):
                arrays += 1 if character == "[" else -1
                self._at += 1
            elif objects and not arrays:  # The rest of an object whose list has ended.
                if character == "}":
                    objects -= 1
                    self._at += 1
                else:
                    self._value()
                    self._at += self._peek() == ":"
                    self._value()
            elif character != "{":
                raise self._damage()
            elif not arrays and (start := _list_start(self._text, self._at)):
                (self._at, objects), arrays = start, 1
            else:
                yield self._value().replace("\r", " ").replace("\n", " ")
                self._count += 1
                barren = 0
        if arrays or objects:
            raise self._damage()

    def _peek(self) -> str:
        """The next character that matters, or "" at the end."""
        blank_characters = 0
        while True:
            start, self._at = self._at, _skip(self._text, self._at)
            if (blank_characters := blank_characters + self._at - start) > MAX_BLANK_CHARACTERS:
                raise UserError(
                    f"only blanks within the limit of {MAX_BLANK_CHARACTERS} characters"
                )
            if len(self._text) - self._at > _LOOK_AHEAD or not self._read():
                return self._text[self._at : self._at + 1]

    def _read(self) -> bool:
        more = next(self._texts, None)
        if more is not None:
            self._text, self._at = self._text[self._at :] + more, 0
        return more is not None

    def _value(self) -> str:
        self._peek()
        while True:
            try:
                end = EXACT_DECODER.raw_decode(self._text, self._at)[1]
            except (ValueError, RecursionError):
                if len(self._text) - self._at > MAX_LINE_CHARACTERS:
                    raise self._damage(
                        f", or is over the limit of {MAX_LINE_CHARACTERS} characters,"
                    ) from None
                if not self._read():
                    raise self._damage() from None
            else:
                start, self._at = self._at, end
                return self._text[start:end]

    def _damage(self, or_else: str = "") -> UserError:
        return UserError(f"the JSON is damaged or cut short{or_else} at record {self._count + 1}")


def _in_blocks(records: Iterator[str]) -> Iterator[str]:
    held, size = [], 0
    for record in records:
        held.append(record)
        if (size := size + len(record)) > _BLOCK_CHARACTERS:
            yield "\n".join([*held, ""])
            held, size = [], 0
    yield "\n".join([*held, ""])
