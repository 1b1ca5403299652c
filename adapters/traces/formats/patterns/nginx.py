"""nginx's `log_format`."""

import re

from adapters.traces.formats.patterns.compiler import Item, Variable

_WORD = re.compile(
    r"""\s++|\#[^\n]*+|'((?:[^'\\]|\\.)*+)'|"((?:[^"\\]|\\.)*+)"|((?:[^\s;'"][^\s;]*+))|(;)""",
    re.DOTALL,
)
#: Without the keyword, only these tell the configuration's quotes from quotes in the log's lines.
_AS_CONFIGURED = re.compile(
    r"""log_format\s|escape=|'|[\w-]++\s++(?:escape=|'.*';?$|".*";$)|"(?:[^"\\]|\\.)*+"\s*+;?$""",
    re.DOTALL,
)
_VARIABLE = re.compile(r"\$(?:\{(\w+)\}|(\w+))")
_ESCAPES = {"t": "\t", "r": "\r", "n": "\n", '"': '"', "'": "'", "\\": "\\"}


def parse(text: str) -> tuple[list[Item], str]:
    """The format's parts, and how it escapes values."""
    escape = "default"
    if _AS_CONFIGURED.match(text):
        words = _words(text)
        if text[0] not in "'\"" and not text.startswith("escape="):
            words = words[2 if words[0] == "log_format" else 1 :]
        if words and words[0].startswith("escape="):
            escape = words.pop(0).removeprefix("escape=")
        if escape not in ("default", "json", "none"):
            raise ValueError("escape= takes default, json or none")
    else:
        words = [text]
    items: list[Item] = []
    # A variable's name ends with its string, so the strings are not joined first.
    for word in words:
        word = re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[0]), word)
        start = 0
        for match in _VARIABLE.finditer(word):
            items += [word[start : match.start()], Variable((match[1] or match[2]).lower())]
            start = match.end()
        items.append(word[start:])
    return items, escape


def _words(text: str) -> list[str]:
    words, at = [], 0
    while at < len(text):
        if not (match := _WORD.match(text, at)):
            raise ValueError("a quote is not closed")
        if match[4] and re.search(r"\blog_format\s", text[match.end() :]):
            raise ValueError("give only the log_format that wrote these files")
        if match[4]:
            break
        if match.lastindex:
            words.append(match[match.lastindex])
        at = match.end()
    return words
