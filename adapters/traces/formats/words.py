"""Fields that only white space parts: words, "quoted texts", [bracketed ones] and key=value."""

import re
from collections import Counter
from typing import NamedTuple

_QUOTED = r'"(?:[^"\\]++|\\.)*+"'
_WORD = re.compile(
    rf"(?:[\w.-]++[=:])?{_QUOTED}(?!\S)|\[[^\[\]]*+\](?!\S)"
    # A time keeps its zone, and a list of addresses all its members.
    r"|\S++(?:(?<=\d:\d\d) [+-]\d{4}(?!\S)|(?:(?<=[\da-f],) [\da-f]++[.:]\S++)++)?"
)
_LABEL = re.compile(
    r'[A-Za-z][\w.-]*+=|(?![\da-f]++:)[A-Za-z][\w-]*+:(?=["a-z]|\d++\.)'
    r"|\[[A-Za-z][\w-]*+ (?=[^\s\]]++\]$)"
)


class Word(NamedTuple):
    """A field: where it usually stands, and its label as in `host=` or `[Client `, if any."""

    position: int
    label: str = ""

    @property
    def name(self) -> str:
        return self.label.strip("[ =:")

    def pick(self, words: list[str]) -> str:
        word = words[self.position] if self.position < len(words) else ""
        if not word.startswith(self.label):
            word = next((each for each in words if each.startswith(self.label)), "")
        if self.label.startswith("["):
            return word[len(self.label) : -1]
        return bare(word[len(self.label) :])


def split_words(text: str) -> list[str]:
    if '"' in text or "[" in text or " +" in text or " -0" in text or ", " in text:
        return _WORD.findall(text)
    return text.split()


def bare(word: str) -> str:
    is_enclosed = len(word) > 1 and word[0] + word[-1] in ('""', "[]")
    return word[1:-1] if is_enclosed else word


def find_words(rows: list[list[str]], width: int) -> list[Word]:
    """The first `width` fields. A label counts where most of the rows have it."""
    found = []
    for position in range(width):
        words = [row[position] for row in rows if position < len(row)]
        labels = Counter(match[0] if (match := _LABEL.match(word)) else "" for word in words)
        label, count = labels.most_common(1)[0] if labels else ("", 0)
        found.append(Word(position, label if 2 * count > len(words) else ""))
    return found
