"""From a format's literal text and variables to one regular expression.

Each variable takes its text once and never gives any back, so a match is linear in the line. The
one exception is a free text with no quotes around it, which tries a bounded number of ends.
"""

import re
from typing import NamedTuple

from adapters.traces.formats.lines import LineLayout


class Variable(NamedTuple):
    name: str
    #: How the format spells it, if not by its name.
    spelling: str = ""
    #: For a time in a form of the user's own: that form, as `strftime` takes it.
    time_form: str = ""


Item = str | Variable

_MAX_VARIABLES = 256
_MAX_ENDS_TRIED = 64
_SHAPES = {
    "time_local": r"\d\d/\w{3}/\d{4}:\d\d:\d\d:\d\d [+-]\d{4}",
    "time_iso8601": r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d++)?+(?:Z|[+-]\d\d:?\d\d)",
    "msec": r"\d++\.\d++",
    "status": r"\d{1,3}+|-",
    "is_args": r"\??+",
    **dict.fromkeys(("body_bytes_sent", "bytes_sent", "sent_bytes", "request_length"), r"\d++|-"),
}
_TIME_CODES = {
    **dict.fromkeys("dmyHIMS", r"\d\d"),
    **dict.fromkeys("ekl", r" ?+\d\d?+"),
    **dict.fromkeys("aAbBpZ", "[A-Za-z]++"),
    **dict.fromkeys("sf", r"\d++"),
    "Y": r"\d{4}",
    "j": r"\d{3}",
    "z": r"[+-]\d{4}",
    "%": "%",
}
_HAS_NO_SPACE = re.compile(
    r"\w+_addr|\w*host|server_name|request_(?:uri|method|time)|args|query(?:_string)?|scheme|ident"
)
_IS_LIST = re.compile(r"\w*forwarded_for|upstream_(?!cache|http|cookie)\w+")
#: The free texts, the likeliest to hold a space first.
_FREE_TEXTS = ("user_agent", "cookie", "http_accept", "content_type", "uri", "filename", "user")


def compile_items(items: list[Item], escape: str) -> LineLayout:
    texts, variables = _alternate(items)
    if not 0 < len(variables) <= _MAX_VARIABLES:
        raise ValueError(
            f"it needs 1 to {_MAX_VARIABLES} fields, as $remote_addr or %h: put it in single "
            "quotes, so that the shell leaves it alone"
        )
    if re.search("[\r\n]", "".join(texts)):
        raise ValueError("it has a line break, and a request must be one line")
    free = _free_text(texts, variables)
    parts = [re.escape(texts[0])]
    for index in range(len(variables)):
        shape = _shape(texts, variables, index, escape)
        if index == free:
            after = re.escape(texts[index + 1])
            piece = f"(?>.*?(?={after}))"
            parts.append(f"((?:{piece}{after}){{0,{_MAX_ENDS_TRIED}}}?{piece})")
        else:
            parts.append(f"((?>{shape}))")
        parts.append(re.escape(texts[index + 1]))
    # Only a closing mark shows that the fields before it were cut where they should be.
    has_tail = texts[-1].endswith(('"', "]")) and free is None
    return LineLayout(
        re.compile("".join(parts) + (r"(?!\S)" if has_tail else r"\s*+$")),
        [variable.name for variable in variables],
        "line does not fit the pattern",
        escape=escape,
        has_tail=has_tail,
        aliases={each.spelling: at for at, each in enumerate(variables) if each.spelling},
        time_forms={at: each.time_form for at, each in enumerate(variables) if each.time_form},
    )


def _alternate(items: list[Item]) -> tuple[list[str], list[Variable]]:
    """The variables, and the text before each and after the last.

    Neighbours with nothing to tell them apart become one field.
    """
    texts, variables = [""], list[Variable]()
    for item in items:
        if isinstance(item, str):
            texts[-1] += item
        elif variables and not texts[-1] and not _can_part(variables[-1], item):
            variables[-1] = Variable(f"{variables[-1].name}+{item.name}")
        else:
            variables.append(item)
            texts.append("")
    texts[-1] = texts[-1].rstrip("\r\n ")
    return texts, variables


def _can_part(first: Variable, second: Variable) -> bool:
    return bool(first.name in _SHAPES or first.time_form or _first_character(second))


def _first_character(variable: Variable) -> str:
    if variable.name in ("request_uri", "uri", "document_uri"):
        return "/"
    return "?" if variable.name in ("is_args", "query") else ""


def _is_quoted(texts: list[str], index: int) -> bool:
    return "".join(texts[: index + 1]).count('"') % 2 == 1 and texts[index + 1].startswith('"')


def _free_text(texts: list[str], variables: list[Variable]) -> int | None:
    """The one variable that may hold the very text that ends it."""
    for ending in _FREE_TEXTS:
        for index, variable in enumerate(variables[:-1]):
            is_open = len(texts[index + 1]) == 1 and not _is_quoted(texts, index)
            if is_open and ending in variable.name and not _HAS_NO_SPACE.fullmatch(variable.name):
                return index
    return None


def _shape(texts: list[str], variables: list[Variable], index: int, escape: str) -> str:
    name, _, time_form = variables[index]
    before, after = texts[index], texts[index + 1]
    is_last = index == len(variables) - 1
    if time_form:
        return _time_shape(time_form)
    if name in _SHAPES:
        return _SHAPES[name]
    if not (after or is_last):
        return _before_neighbour(texts, variables, index)
    if _is_quoted(texts, index) and escape != "none":
        return r'(?:[^"\\]++|\\.)*+'
    is_word = _HAS_NO_SPACE.fullmatch(name)
    if not after:
        separator = before[-1] if before.endswith(("|", ";", "\t")) else ""
        return rf"[^\s{separator}]*+" if is_word else ".*+"
    end = re.escape(after) + (r"\s*+$" if is_last and after == '"' else "")
    if name.endswith("_addr") and after[0] == ":":
        return rf"[\da-fA-F:.]+(?={end})|\S*?(?={end})"  # IPv6 has colons of its own.
    if after[0] == " ":
        if name == "request":
            return r"\S++ \S++ HTTP/[\d.]++|\S*+"
        if _IS_LIST.fullmatch(name):
            return r"\S*+(?:(?:(?<=,) | : )\S++)*+"
        if is_word or not after.strip():
            return r"\S*+"
    return rf"\S*?(?={end})" if is_word and not _IS_LIST.fullmatch(name) else f".*?(?={end})"


def _before_neighbour(texts: list[str], variables: list[Variable], index: int) -> str:
    """For `$host$request_uri` and the like: up to the next one's first character, or its end."""
    end = re.escape(next(filter(None, texts[index + 1 :]), "")) or "$"
    following = variables[index + 1]
    if following.name == "is_args":
        end = f"-?{end}"  # With no query, nginx writes nothing for $is_args and a dash for $args.
    return f".*?(?={re.escape(_first_character(following))}|{end})"


def _time_shape(form: str) -> str:
    def shape(match: re.Match[str]) -> str:
        if match[1] is None:
            return re.escape(match[0])
        if match[1] not in _TIME_CODES:
            raise ValueError(f"the time's {match[0]!r} is not understood")
        return _TIME_CODES[match[1]]

    return re.sub("%(.?)|[^%]+", shape, form)
