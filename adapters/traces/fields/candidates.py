"""A sheet's fields by name and by look, and which of them could play each role."""

import re
from collections.abc import Callable

from adapters.traces.fields.http import HAS_PORT, RANGE, path_of
from adapters.traces.fields.looks import ABSENT, TIMES, URLS, WHOLE_NUMBERS, Look
from adapters.traces.fields.names import (
    HINTS,
    USUAL,
    endings,
    has_word,
    plain_name,
    size_unit,
    speaks_against,
    spellings,
)
from adapters.traces.fields.places import bare_client
from adapters.traces.fields.publishers import PUBLISHERS
from adapters.traces.rows import Sheet

#: By role, the kinds of value that bear out a name.
_CONFIRMING = {
    "time": TIMES,
    "content": URLS,
    "request": ("request", *URLS),
    "host": ("site",),
    "client": ("address",),
    "method": ("method", "operation"),
    "status": ("status",),
    "size": (*WHOLE_NUMBERS, "fraction"),
}
#: The roles for which a usual name is not enough. Ids, hosts and clients can be any text.
_NEED_CONFIRMING = ("request", "method", "status", "size")
_QUERY = re.compile(r"^\??[\w.%\[\]-]++=")
_SENT_LENGTH = re.compile(r"^(?:res|sent|sc)\w*contentlen|^sentbyte")
_WEBSITE = re.compile(
    r"^(?:www\d?|img|images?|cdn\d?|static|api|assets|media|video|files|shop|blog|docs|app|m)\."
    r"|^[a-z\d-]++\.(?:com|org|net|io|[a-z]{2})$"
)
#: A backend's URL has an address, a port or a private name.
_PUBLIC_ORIGIN = r"^https?://[\w.-]+\.(?!internal|local|svc)[a-z]{2,24}+(?::80|:443)?"
PUBLIC_URL = re.compile(rf"{_PUBLIC_ORIGIN}(?:/|$)")
#: A referrer has at least a slash after the site.
_SITE_AS_URL = re.compile(rf"{_PUBLIC_ORIGIN}$")
_CDN_DOMAINS = tuple(f".{name}" for each in PUBLISHERS.values() for name in each.domains.split())
#: Whatever else is missing, a field with one of these words does not tell of the request.
_NEVER = "referer referrer redirect log file root script cookie modified expires"
_WITH_UNIT = re.compile(r"(?i)^[\d.,]++ ?(?:[kmg]i?b?|b|bytes)$")
_SHIPPERS_KEYS = frozenset(
    ("source_type", "sourcetype", "@version", "kubernetes.pod_name", "agent.type", "log.file.path")
)
_LOG_FILE = re.compile(r"^/var/log/|\.log(?:[.-][\w.-]*)?$|[._-]log$|^/dev/std|/logs?/")
_MACHINE = re.compile(
    r"^(?:[\w-]*\d[\w-]*$|ip-\d|(?:web|node|srv|server|host|app|edge|lb|vm|nginx|proxy|cache)-?\d)"
    r"|\.(?:internal|localdomain)$"
)


class Fields:
    def __init__(
        self, sheet: Sheet, look: Callable[[int], Look], first: Sheet | None = None
    ) -> None:
        self.sheet = sheet
        self._first = first or sheet
        self.names = sheet.names
        self.look = look
        self.own = [at for at in range(len(self.names)) if at not in sheet.spare]
        self._by_spelling: dict[str, list[int]] = {}
        self._by_ending: dict[str, list[int]] = {}
        for which in (0, 1):
            for at in self.own:
                self._by_spelling.setdefault(spellings(self.names[at])[which], []).append(at)
        for at in self.own:
            for ending in endings(self.names[at]):
                self._by_ending.setdefault(ending, []).append(at)

    def named(self, *plain_names: str) -> list[int]:
        found = (at for name in plain_names for at in self._by_spelling.get(name, ()))
        return list(dict.fromkeys(found))

    def is_named(self, at: int, plain_names: str) -> bool:
        return not set(plain_names.split()).isdisjoint(spellings(self.names[at]))

    def candidates(self, role: str) -> list[int]:
        """Best first: usual names, those deeper in a record, and names that hint at the role.

        The less a name says, the more its values have to. Fields with no values come last.
        """
        found = [at for at in self.named(*USUAL[role]) if self._may_play(at, role)]
        if role not in ("date", "node"):
            nested = (at for name in USUAL[role] for at in self._by_ending.get(name, ()))
            found += [at for at in nested if self._may_play_nested(at, role)]
        if role in HINTS and all(self.look(at).is_empty for at in found):
            found += self.hinted(role)
        return sorted(dict.fromkeys(found), key=lambda at: self.look(at).is_empty)

    def hinted(self, role: str) -> list[int]:
        return [at for at in self.own if self._is_hinted(at, role)]

    def last_resorts(self, role: str, *kinds: str) -> list[int]:
        """Fields that only a word in their names speaks against, for a role that has no other."""
        return [
            at
            for at, name in enumerate(self.names)
            if at in self.own and has_word(name, HINTS[role]) and not has_word(name, _NEVER)
            if "." not in name and self.look(at).is_clearly(*kinds) and not self.is_log_file(at)
        ]

    def is_cdn_name(self, at: int) -> bool:
        """Whether these are the names that a CDN hands out, and not those that viewers ask for."""
        values = self.look(at).values
        return bool(values) and all(value.endswith(_CDN_DOMAINS) for value in values)

    def has_ports(self, at: int) -> bool:
        return self.look(at).mostly_match(HAS_PORT)

    def count_addresses(self, at: int) -> int:
        return len(set(map(bare_client, self.look(at).values)))

    def is_log_file(self, at: int) -> bool:
        """Whether this is a shipper's note of the file that it read."""
        is_named = has_word(self.names[at], "file filename path source")
        return is_named and self.look(at).mostly_match(_LOG_FILE)

    def is_website(self, at: int) -> bool:
        """Whether these are names as sites have them, and not as clients do."""
        return self.look(at).is_mostly("site") and self.look(at).mostly_match(_WEBSITE)

    def is_site_as_url(self, at: int) -> bool:
        return self.look(at).mostly_match(_SITE_AS_URL)

    def repeats_path(self, at: int, target: int) -> bool:
        """Whether a field's URLs are, row by row, for the path that `target` asks for."""
        names = self.names[at], self.names[target]
        sheet = self._first if set(names) <= set(self._first.names) else self.sheet
        urls, targets = (sheet.sample(sheet.names.index(name)) for name in names)
        same = [
            path_of(url) == path_of(asked)
            for url, asked in zip(urls, targets, strict=True)
            if url not in ABSENT
        ]
        return 2 * sum(same) > len(same)

    def is_machine(self, at: int) -> bool:
        """Whether this may be the machine that wrote the log, though named as a site is."""
        if plain_name(self.names[at].rpartition(".")[2]) not in ("host", "hostname"):
            return False
        is_site = self.sheet.is_declared and self.names[at] == "host"
        if is_site or has_word(self.names[at], "request req http"):
            return False
        look = self.look(at)
        return (
            look.is_mostly("address")
            or look.mostly_match(_MACHINE)
            or (self.is_shipped and look.is_mostly("word"))
        )

    @property
    def is_shipped(self) -> bool:
        has_mark = not _SHIPPERS_KEYS.isdisjoint(self.names)
        return has_mark or any(map(self.is_log_file, self.own))

    def _may_play(self, at: int, role: str) -> bool:
        name, look = self.names[at], self.look(at)
        if role == "size" and has_word(name, "request req") and speaks_against(name, role):
            return False
        if role == "size" and look.mostly_match(_WITH_UNIT):
            return True
        if role == "method" and look.kinds["method"]:
            return True  # The others may be rare methods, as in a WebDAV server's log.
        if role == "location":
            return not look.is_mostly(*URLS)  # A redirect's target.
        if role == "range":
            is_range = "-" in "".join(look.values) or has_word(name, "start")
            return look.is_empty or (is_range and look.mostly_match(RANGE))
        if role == "host" and self.is_named(at, "site bucket"):
            return self.sheet.is_declared or look.is_mostly("site")
        if role == "size" and self.sheet.is_declared:
            # Layouts of their own put other things there.
            return look.is_empty or look.is_mostly(*WHOLE_NUMBERS)
        if role in _NEED_CONFIRMING and not (self.sheet.is_declared or look.is_empty):
            kinds = (*_CONFIRMING[role], *(("method",) if role == "request" else ()))
            return look.is_mostly(*kinds) or (role == "status" and _is_status(look))
        return True

    def _may_play_nested(self, at: int, role: str) -> bool:
        look = self.look(at)
        if speaks_against(self.names[at], role):
            return False
        if role == "content":
            return look.is_mostly(*URLS) or (has_word(self.names[at], "path") and look.varies)
        if role == "query":
            return look.is_empty or look.mostly_match(_QUERY)
        if role == "location":
            return look.is_mostly("word") and not self.names[at].endswith(".location")
        if role in ("range", "viewer"):
            return self._may_play(at, role)
        return look.is_mostly(*_CONFIRMING[role])

    def _is_hinted(self, at: int, role: str) -> bool:
        name = self.names[at]
        if role == "size" and _SENT_LENGTH.search(plain_name(name)):
            return self.look(at).is_clearly(*WHOLE_NUMBERS)
        if not has_word(name, HINTS[role]) or speaks_against(name, role):
            return False
        if role == "query":
            return self.look(at).mostly_match(_QUERY)
        if role == "size":
            kinds = _CONFIRMING[role] if size_unit(name) > 1 else WHOLE_NUMBERS
            return not self.sheet.is_declared and self.look(at).is_clearly(*kinds)
        return self.look(at).is_clearly(*_CONFIRMING[role])


def _is_status(look: Look) -> bool:
    """A zero stands for a request that was never answered, but only beside real statuses."""
    zeros = sum(value in ("0", "000") for value in look.values)
    return look.kinds["status"] > 0 and 2 * (look.kinds["status"] + zeros) >= len(look.values)
