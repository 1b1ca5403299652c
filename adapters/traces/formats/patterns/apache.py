"""Apache's `LogFormat`. Its directives get the names of nginx's variables."""

import re

from adapters.traces.formats.patterns.compiler import Item, Variable

_STRING = r'"(?P<double>(?:[^"\\]|\\.)*+)"' + r"|'(?P<single>(?:[^'\\]|\\.)*+)'"
_AS_CONFIGURED = re.compile(
    r'(?i:LogFormat\s++|(?:Custom|Global)Log\s++(?:"[^"]*+"|\S++)\s++)?'
    rf"(?:{_STRING})(?:\s++[^\s%\"]++)*+"
)
_DIRECTIVE = re.compile(r"%(?:%|[<>!\d,]*+(?:\{([^}]*+)\})?[<>]?(\^t[io]|[A-Za-z]))?")
_ESCAPES = {"t": "\t", "n": "\n", '"': '"', "\\": "\\"}
_NAMES = {
    "a": "remote_addr", "A": "server_addr", "b": "body_bytes_sent", "B": "body_bytes_sent",
    "D": "duration", "f": "request_filename", "h": "remote_host", "H": "server_protocol",
    "I": "request_length", "k": "connection_requests", "l": "ident", "L": "log_id",
    "m": "request_method", "O": "bytes_sent", "p": "port", "P": "pid", "q": "query",
    "r": "request", "R": "handler", "s": "status", "S": "bytes_transferred", "T": "duration",
    "u": "remote_user", "U": "uri", "v": "server_name", "V": "host", "X": "connection_state",
}  # fmt: skip
_FAMILIES = {
    "i": "http_", "o": "sent_http_", "C": "cookie_", "e": "env_", "n": "note_", "x": "x_",
    "c": "ssl_", "^ti": "trailer_", "^to": "sent_trailer_",
}  # fmt: skip
_TIME_WORDS = {"sec": "%s", "msec": "%s", "usec": "%s", "msec_frac": "%f", "usec_frac": "%f"}
_SHORTHANDS = {"%T": "%H:%M:%S", "%F": "%Y-%m-%d", "%R": "%H:%M", "%D": "%m/%d/%y", "%h": "%b"}


def parse(text: str) -> tuple[list[Item], str]:
    """The format's parts, and how it escapes values."""
    text = re.sub(r"\\\r?\n", "", text)
    if match := _AS_CONFIGURED.fullmatch(text):
        text = match["double"] or match["single"] or ""
    elif re.match(r"(?i)(?:LogFormat|CustomLog)\s", text):
        raise ValueError("give one LogFormat, with its format in quotes")
    text = re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[0]), text)
    items: list[Item] = []
    start = 0
    for match in _DIRECTIVE.finditer(text):
        items.append(text[start : match.start()])
        start = match.end()
        if match[0] == "%%":
            items.append("%")
        elif match[2] == "t":
            _add_time(items, re.sub("^(?:begin|end)(?::|$)", "", match[1] or ""), match[0])
        else:
            items.append(_variable(match, text))
    return [*items, text[start:]], "default"


def _variable(match: re.Match[str], text: str) -> Variable:
    spelling, argument, letter = match.group(0, 1, 2)
    if letter in _FAMILIES and argument:
        return Variable(_FAMILIES[letter] + re.sub(r"\W", "_", argument.lower()), spelling)
    if letter not in _NAMES:
        raise ValueError(f"{text[match.start() : match.end() + 1].strip()!r} is no known directive")
    if letter == "s" and ">" not in spelling and "%>s" in text:
        return Variable("original_status", spelling)
    return Variable("peer_addr" if spelling == "%{c}a" else _NAMES[letter], spelling)


def _add_time(items: list[Item], form: str, spelling: str) -> None:
    if not form:
        items += ["[", Variable("time_local", spelling), "]"]
        return
    form = re.sub("%.", lambda code: _SHORTHANDS.get(code[0], code[0]), _TIME_WORDS.get(form, form))
    # One time is often built of several directives, such as %{%F %T}t.%{msec_frac}t.
    before = items[-2] if len(items) > 1 else None
    if isinstance(before, Variable) and before.time_form and len(str(items[-1])) < 3:
        codes = set(re.findall("%.", before.time_form))
        if "%s" not in form and not codes & set(re.findall("%.", form)):
            between = str(items.pop()).replace("%", "%%")
            items[-1] = before._replace(time_form=before.time_form + between + form)
            return
    items.append(Variable("time", spelling, form))
