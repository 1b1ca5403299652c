"""Fields that play no role, and look as if they should.

A file's first block names the suspects. Every block then gives evidence, so that a warning comes
only where leaving the field out changes the result.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from adapters.traces.fields import http
from adapters.traces.fields.advice import column_flag
from adapters.traces.fields.candidates import PUBLIC_URL, Fields
from adapters.traces.fields.looks import ABSENT, URLS, kind_of
from adapters.traces.fields.names import HINTS, OUTER, has_word, is_unnamed, speaks_against
from adapters.traces.fields.places import bare_client
from adapters.traces.fields.roles import FORWARDED, Choice
from adapters.traces.reading import Reading
from adapters.traces.rows import Sheet

_MAX_DISTINCT = 64
_KINDS = {
    "status": ("status",),
    "method": ("method", "operation", "request"),
    "content": URLS,
    "host": ("site",),
    "client": ("address",),
}
_COMPLAINTS = {
    "status": "looks like a status, but is not used, so errors count as requests",
    "method": "looks like a method or a cache operation, but is not used, so writes count too",
    "content": "may be what was asked for, but is not used, so different URLs are one content",
    "host": "may be the site, but is not used, so equal paths of different sites are one content",
    "client": "may be the real client, and the one in use only a proxy",
}


class Suspect(NamedTuple):
    role: str
    name: str


@dataclass
class Evidence:
    """Adds up over blocks, in any order."""

    #: Of the rows seen: all, those with a value, those that look the part, and those that matter.
    counts: Counter[str] = field(default_factory=Counter)
    values: set[str] = field(default_factory=set)
    #: Some values of the field that has the role now.
    in_use: set[str] = field(default_factory=set)

    def add(self, other: "Evidence") -> None:
        self.counts += other.counts
        self.values = set(sorted(self.values | other.values)[:_MAX_DISTINCT])
        self.in_use = set(sorted(self.in_use | other.in_use)[:_MAX_DISTINCT])

    def complaint(self, suspect: Suspect) -> str | None:
        role, name = suspect
        counts = self.counts
        if counts["fitting"] < 0.8 * counts["present"] or not counts["telling"]:
            return None
        if role in ("host", "client") and len(self.values) < 2:
            return None
        if role == "host" and len(self.values) <= len(self.in_use):
            return None
        if role == "client":
            is_fewer = len(self.values) < len(self.in_use) and not has_word(name, FORWARDED)
            if is_fewer or counts["telling"] < 0.3 * counts["rows"]:
                return None
        example = min(self.values)[:60]
        return f"{name!r} (as in {example!r}) {_COMPLAINTS[role]}: give {column_flag(role, name)}"


def find_suspects(fields: Fields, choice: Choice, reading: Reading) -> list[tuple[str, int]]:
    """Each role that is in question, with a field that could play it."""
    roles, look = choice.roles, fields.look
    target = roles.get("content", roles.get("request"))
    in_question = []
    if not reading.keep_all:
        has_method = "request" in roles and look(roles["request"]).is_mostly("request", "method")
        in_question += ["status"] if has_method else ["status", "method"]
    if "content" in roles and look(roles["content"]).varies:
        # Beside an original URL, another one is only its rewriting.
        in_question += ["content"] * (not has_word(fields.names[roles["content"]], "original"))
    if target is not None and look(target).mostly_match(http.LACKS_SITE):
        in_question.append("host")
    in_question = [role for role in in_question if role not in roles or role == "content"]
    if "host" in roles and not look(roles["host"]).varies:
        in_question += ["host"] * (look(roles["host"]).is_empty or not fields.sheet.is_declared)
    if "client" in roles and "node" not in roles:
        in_question.append("client")
    used = {*roles.values(), choice.peer, choice.sent}
    return [
        (role, at)
        for role in in_question
        if role not in reading.columns
        for at, name in enumerate(fields.names)
        if at not in used and not name.startswith(OUTER) and _is_suspect(fields, at, role, roles)
    ]


def _is_suspect(fields: Fields, at: int, role: str, roles: dict[str, int]) -> bool:
    name = fields.names[at]
    if role == "host" and speaks_against(name, role):
        is_misplaced = name in ("user", "referer") or has_word(name, "client remote")
        return is_misplaced and fields.is_website(at)
    if role == "client" and speaks_against(name, role):
        return False
    if role == "client":
        is_direct = has_word(fields.names[roles["client"]], f"client cli {FORWARDED}")
        if is_direct and has_word(name, "remote socket peer"):
            return False
    look = fields.look(at)
    if role == "content":
        # A whole URL under a name that says nothing is more often the referrer.
        is_target = look.is_clearly("path") or has_word(name, HINTS[role])
        is_other = speaks_against(name, role) or fields.is_log_file(at)
        return is_target and not is_other and look.is_clearly(*URLS)
    if role == "host" and fields.is_machine(at):
        is_plain = not (fields.is_shipped or has_word(name, "hostname name"))
        return is_plain and look.is_mostly("word", "site")
    if role == "host" and look.is_clearly("url"):
        target = roles.get("content", roles.get("request"))
        is_whole = target is not None and fields.repeats_path(at, target)
        return fields.is_site_as_url(at) or (is_whole and look.mostly_match(PUBLIC_URL))
    if look.is_empty:
        return role == "client" and (is_unnamed(name) or has_word(name, FORWARDED))
    if role == "client" and is_unnamed(name) and look.mostly_match(http.HAS_PORT):
        return False  # An upstream server.
    return look.is_clearly(*_KINDS[role])


def _site_in(value: str) -> str:
    origin = http.ORIGIN.match(value)
    return origin[1] if origin else value


def gather(sheet: Sheet, role: str, at: int, in_use: int | None) -> Evidence:
    """One error among many requests matters, so statuses and methods are all looked at."""
    is_filter = role in ("status", "method")
    column = sheet.column(at) if is_filter else sheet.sample(at)
    if role == "host":
        column = list(map(_site_in, column))
    present = Counter(value.strip() for value in column if value not in ABSENT)
    kinds = (*_KINDS[role], "word") if role == "host" else _KINDS[role]
    fitting = Counter({value: count for value, count in present.items() if kind_of(value) in kinds})
    counts = Counter(rows=len(column), present=present.total(), fitting=fitting.total())
    found = Evidence(counts, set(fitting))
    if is_filter:
        judge = http.judge_status if role == "status" else http.judge_method
        found.values = {value for value in fitting if judge(value.partition(" ")[0])}
    counts["telling"] = len(found.values)
    if role == "content" and in_use is not None:
        paths = {http.path_of(value) for value in fitting}
        counts["telling"] = len(paths) > len(set(sheet.sample(in_use)))
    if role == "host" and in_use is not None:
        found.in_use = set(sheet.sample(in_use)) - ABSENT
    if role == "client" and in_use is not None and fitting:
        clients = list(map(bare_client, sheet.sample(in_use)))
        others = zip(map(bare_client, column), clients, strict=True)
        counts["telling"] = sum(other not in ("", own) for other, own in others)
        found.values, found.in_use = set(map(bare_client, fitting)), set(clients)
    bounded = Evidence()
    bounded.add(found)
    return bounded
