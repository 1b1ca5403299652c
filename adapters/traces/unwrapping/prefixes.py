"""What a container runtime, syslog or a command such as grep puts before each line."""

import re
from functools import partial
from typing import NamedTuple

from adapters.traces.unwrapping.wrapper import Inside, Wrapper


class _Prefix(NamedTuple):
    name: str
    pattern: re.Pattern[str]
    is_sure: bool


_ISO_TIME = r"\d{4}-\d\d-\d\dT[\d:.,+Z-]++"
_SYSLOG_TIME = r"(?:\w{3} )?\w{3} [ \d]?\d(?: \d{4})? \d\d:\d\d:\d\d(?:\.\d++)?"
_PRIORITY = r"(?:\d++ )?<\d{1,3}>"
_COLOUR = r"(?:\x1b\[[\d;]*+m)*+"
_POD = r"[a-z][a-z\d-]*-(?:[a-z\d]{5}|\d++)"
_LEVEL = r"(?:TRACE|DEBUG|INFO|NOTICE|WARN(?:ING)?|ERROR)"
_LOGGERS_TIME = r"\d{4}-\d\d-\d\d[T ]\d\d:[\d:.,+Z-]++(?: [+-]\d{4})?"
_FLUENT_BIT = r"(?:\[\d++\] )?(?P<name>[\w.-]++): \[\[?(?P<time>\d++\.\d++)(?:, \{\}\])?, "
#: A wrapper that also closes the line has a group `inside` for what it holds.
_SURE = (
    ("cri", rf"(?P<time>{_ISO_TIME}) (?P<stream>std(?:out|err)) (?P<tag>[FP])(?::\S*+)?(?: |$)"),
    (
        "syslog",
        rf"{_PRIORITY}1 (?P<time>\S++) (?P<host>\S++) (?P<app>\S++) \S++ \S++ "
        r"(?:- |(?:\[[^\s\]]++(?: [^\s=\]]++=\"(?:[^\"\\]|\\.)*+\")*+\])++ )?\ufeff?",
    ),
    (
        "syslog",
        rf"(?:{_PRIORITY})?(?P<time>{_ISO_TIME}|{_SYSLOG_TIME}) (?:(?P<host>[\w.:-]*[\w.-]) )?"
        r"(?P<app>[\w./@()\[\]-]++): ",
    ),
    ("syslog", rf"{_PRIORITY}(?:(?P<app>[^\s:{{]++): )?"),
    ("kubectl", r"\[(?P<name>pod/[^\s\]]++)\] "),
    ("fluent-bit", _FLUENT_BIT + r'\{"log"=>"(?P<inside>.*)"\}\]\s*+$'),
    ("fluent-bit", _FLUENT_BIT + r"(?P<inside>\{.*\})\]\s*+$"),
    ("cef", r"CEF:\d\|(?:(?:[^|\\]++|\\.)*+\|){6} *+"),
    ("logger", rf"[A-Z], \[(?P<time>{_ISO_TIME}) #\d++\] ++{_LEVEL} -- \S*: (?:\[[^\]]*+\] )*+"),
    ("tai64n", r"@4[\da-f]{23} "),
)
_LIKELY = (
    (
        "syslog",
        r"(?P<time>\d{4}-\d\d-\d\d [\d:.,+-]++) (?P<host>[\w.-]++) (?P<app>[\w./\[\]-]++): ",
    ),
    ("timestamp", rf"(?P<time>{_ISO_TIME})[ \t]"),
    (
        "logger",
        rf"(?:\[?(?P<time>{_LOGGERS_TIME})\]? ++(?:\[\d++\] |- (?:[\w.]++ - )?)?)?"
        rf"\[?{_LEVEL}\]?(?::(?:[\w.]++:)? *+| ++(?:- )?)",
    ),
    # Foreman puts a clock before the name, and PM2 a number.
    (
        "compose",
        rf"{_COLOUR}(?:\d\d:\d\d:\d\d |\d++\|)?(?P<name>[\w.@-]++) ++\|{_COLOUR} {_COLOUR}",
    ),
    # A site's port is followed by a space, and a file's name by the line.
    (
        "grep",
        r"(?=[^\s:]*?[A-Za-z])(?=[^\s:]*?(?:[./]|log))"
        r"(?P<file>[\w.@+~/\\-]++):(?!\d{1,5}\s|//|\s)",
    ),
    ("label", r"\[(?P<name>[A-Za-z][\w.@/:-]*+)\] "),
    ("label", r"(?P<name>[A-Za-z][\w.@/-]*+)(?:\[\d++\])?: "),
    ("label", r"(?P<name>[A-Za-z][\w.@-]*+/[\w.@/$\[\]-]++) "),
    ("label", rf"(?:[a-z][a-z\d-]*+ )?(?P<name>{_POD}) (?P<app>[a-z][a-z\d-]*+) "),
    ("text before JSON", r'(?P<name>[^{"]++)(?<=[ \t])(?=\{\s*+")'),
)
_PREFIXES = [
    _Prefix(name, re.compile(rf"[\0 ]*+{pattern}"), is_sure)
    for is_sure, table in ((True, _SURE), (False, _LIKELY))
    for name, pattern in table
]
_LINE_NUMBER = re.compile(r"(?P<line>\d++):(?!\d\d:\d\d\b)")


def find_prefix(lines: list[str]) -> Wrapper | None:
    """The first kind of prefix that most of the lines have."""
    for name, pattern, is_sure in _PREFIXES:
        if 2 * sum(map(bool, map(pattern.match, lines))) > len(lines):
            return Wrapper(name, partial(_look_inside, pattern), is_sure)
    if _are_numbered(lines):
        return Wrapper("grep -n", partial(_look_inside, _LINE_NUMBER), is_sure=False)
    return None


def without_prefix(line: str) -> str:
    """For a line that has a prefix in a file whose first lines have none."""
    found = (_look_inside(prefix.pattern, line) for prefix in _PREFIXES)
    return next((inside[0] for inside in found if inside), line)


def _are_numbered(lines: list[str]) -> bool:
    """An IPv6 address also begins with digits and a colon, but not with other ones on each line."""
    numbers = {match[1] for match in map(_LINE_NUMBER.match, lines) if match}
    is_address = re.compile(r"[\da-f:]++\s").match
    return len(numbers) > 0.8 * len(lines) and not all(map(is_address, lines))


def _look_inside(pattern: re.Pattern[str], line: str) -> Inside | None:
    if not (match := pattern.match(line)):
        return None
    outer = match.groupdict("")
    return outer.pop("inside", line[match.end() :]), outer, outer.pop("tag", "") == "P"
