"""Which field plays which role. Names propose, values confirm, and the user has the last word."""

import re
from dataclasses import dataclass, field

from adapters.traces.fields.candidates import Fields
from adapters.traces.fields.looks import TIMES, URLS, WHOLE_NUMBERS
from adapters.traces.fields.names import (
    IDS,
    OUTER,
    ROLES,
    USUAL,
    find_name,
    has_word,
    is_enough,
    is_stated_size,
    is_unnamed,
    size_unit,
    speaks_against,
)
from adapters.traces.reading import Reading

FORWARDED = "forwarded fwd xff real"
_FASTLY_SERVER = re.compile(r"\bcache-[a-z]{3}")
_BY_NAME_ALONE = (
    "date",
    "request",
    "query",
    "method",
    "status",
    "node",
    "location",
    "range",
    "viewer",
)
_OUTER_TIMES = ("time", "@timestamp", "timestamp", "__REALTIME_TIMESTAMP", "date", "ts")


@dataclass
class Choice:
    roles: dict[str, int] = field(default_factory=dict)
    #: The roles that only the values spoke for.
    guessed: set[str] = field(default_factory=set)
    #: The client where a forwarded address is missing.
    peer: int | None = None
    #: The bytes sent, beside a size that is the file's or the answer's and may be missing.
    sent: int | None = None
    #: An unused field that may be the real time.
    spare_time: int | None = None


def choose(fields: Fields, reading: Reading) -> Choice:
    return _Chooser(fields, reading).choice


class _Chooser:
    def __init__(self, fields: Fields, reading: Reading) -> None:
        self._fields, self._chosen = fields, reading.columns
        self.choice = Choice()
        self._roles = roles = self.choice.roles
        for role, name in self._chosen.items():
            if name and (at := find_name(name, fields.names, fields.sheet.aliases)) is not None:
                roles[role] = at
        self._choose_time()
        for role in _BY_NAME_ALONE:
            self._take(role, self._free(role))
        self._choose_content()
        if {"request", "content"}.isdisjoint(roles):
            self._take("content", self._unused(fields.last_resorts("content", "path")), True)
        self._take("location", self._outer("host", "name", matching=_FASTLY_SERVER))
        self._choose_client(may_guess=not reading.spread and "node" not in roles)
        self._choose_host()
        self._choose_size()
        self._drop_needless()
        self.choice.roles = {role: roles[role] for role in ROLES if role in roles}

    def _free(self, role: str) -> list[int]:
        return self._unused(self._fields.candidates(role))

    def _unused(self, indexes: list[int]) -> list[int]:
        return [at for at in indexes if at not in self._roles.values()]

    def _take(self, role: str, indexes: list[int], is_guess: bool = False) -> None:
        if indexes and role not in self._chosen and role not in self._roles:
            self._roles[role] = indexes[0]
            if is_guess:
                self.choice.guessed.add(role)

    def _by_values(self, role: str, *kinds: str) -> list[int]:
        fields = self._fields
        return [
            at
            for at in self._unused(fields.own)
            if not speaks_against(fields.names[at], role) and fields.look(at).is_clearly(*kinds)
        ]

    def _outer(self, *keys: str, matching: re.Pattern[str] | None = None) -> list[int]:
        names, look = self._fields.names, self._fields.look
        found = [names.index(OUTER + key) for key in keys if OUTER + key in names]
        return [
            at
            for at in found
            if (look(at).mostly_match(matching) if matching else look(at).is_mostly(*TIMES))
        ]

    def _choose_time(self) -> None:
        fields = self._fields
        times = self._free("time")
        if fields.named("content"):
            times.sort(key=lambda at: not fields.is_named(at, "time"))
        times.sort(key=lambda at: fields.look(at).is_empty or fields.look(at).is_clearly("word"))
        self._take("time", times or self._outer(*_OUTER_TIMES))
        if "time" not in self._roles:
            self._take("time", self._unused(fields.last_resorts("time", *TIMES)), is_guess=True)
        if "time" not in self._chosen:
            others = (at for at in self._unused(times) if not fields.is_named(at, "date"))
            self.choice.spare_time = next(others, None)

    def _choose_content(self) -> None:
        fields, roles, look = self._fields, self._roles, self._fields.look
        if "request" in roles and "request" not in self._chosen:
            # Fastly's `request` is the method alone, which cannot stand in for a missing content.
            is_method = look(roles["request"]).is_mostly("method") and "method" not in self._chosen
            if is_method and not self._free("content"):
                roles.setdefault("method", roles.pop("request"))
        elif not fields.sheet.is_declared and not {"content", "method"} <= roles.keys():
            is_needed = "method" not in roles or not self._free("content")
            self._take("request", self._by_values("content", "request") if is_needed else [])
        request = roles.get("request")
        has_target = request is not None and look(request).is_mostly("request", *URLS)
        found = self._free("content")
        rivals = [*found, *([request] if request is not None and has_target else [])]
        some_vary = any(look(at).varies for at in rivals)
        some_have_paths = any(look(at).is_mostly("path", "request") for at in rivals)

        def is_poor(at: int) -> bool:
            if fields.is_log_file(at) or look(at).is_mostly("line"):
                return True
            if look(at).is_mostly("url") and not fields.is_named(at, f"content {IDS}"):
                # Beside a request line for another path, a URL is the referrer or the upstream's.
                is_other = has_target and not fields.repeats_path(at, roles["request"])
                if is_other or (fields.is_site_as_url(at) and some_have_paths):
                    return True
            return look(at).is_empty or (some_vary and not look(at).varies)

        found.sort(key=is_poor)
        if found and has_target:
            # nginx's $uri is the path after rewrites, and a path lacks the query. The request line
            # is what was asked.
            lesser = "uri file filename" + ("" if "query" in roles else " path urlpath uripath")
            is_beaten = is_poor(found[0]) or fields.is_named(found[0], lesser)
            if is_beaten or "request" in self._chosen:
                return
        self._take("content", found)

    def _choose_client(self, may_guess: bool) -> None:
        fields, roles = self._fields, self._roles
        found = self._free("client")
        if not may_guess:
            found = [at for at in found if at in fields.named(*USUAL["client"])]
        elif all(map(fields.is_website, found)):
            found += self._unused(fields.hinted("client"))
        found.sort(key=fields.is_website)
        if found and fields.has_ports(found[0]):
            # This is the socket's other end. If that is a proxy, little but its port varies.
            others = [at for at in self._unused(fields.hinted("client")) if at not in found]
            rivals = [at for at in found + others if fields.look(at).is_mostly("address")]
            best = max([found[0], *rivals], key=fields.count_addresses)
            found = list(dict.fromkeys([best, *found]))
        self._take("client", found)
        # On its own, as in older logs, `host` is the client, unless its values are sites.
        is_placed = not {"node", "location"}.isdisjoint({*roles, *self._chosen})
        hosts = [] if is_placed or "host" in self._chosen else self._unused(fields.named("host"))
        self._take("client", [at for at in hosts if fields.look(at).is_mostly("address")])
        if may_guess and "client" not in roles:
            self._take("client", self._by_values("client", "address"), is_guess=True)
        if not fields.sheet.is_declared:
            self._take("client", [at for at in hosts if not fields.is_website(at)])
        client = roles.get("client")
        if client is not None and (
            client in fields.sheet.spare or has_word(fields.names[client], FORWARDED)
        ):
            self.choice.peer = next(iter(self._unused(found)), None)

    def _choose_host(self) -> None:
        fields = self._fields
        found = self._free("host")
        if all(map(fields.is_machine, found)):
            found += self._unused(fields.hinted("host"))
        found = [at for at in found if not fields.is_machine(at)]
        found.sort(key=lambda at: (not fields.look(at).is_mostly("site"), fields.is_cdn_name(at)))
        self._take("host", found)

    def _choose_size(self) -> None:
        fields = self._fields
        self._take("size", found := self._free("size"))
        if "size" in self._roles and "size" not in self._chosen:
            stated, names = self._roles["size"], fields.names
            sent = [at for at in found if not is_stated_size(names[at])]
            if sent and is_stated_size(names[stated]) and size_unit(names[sent[0]]) == 1:
                self.choice.sent = sent[0]
        if "size" not in self._roles and is_enough(self._roles):
            # In a table with no header, one last column of whole numbers is hardly anything else.
            numbers = [
                at
                for at in self._unused(fields.own)
                if is_unnamed(fields.names[at])
                and not fields.look(at).is_clearly("status", "epoch")
                if fields.look(at).is_clearly(*WHOLE_NUMBERS)
            ]
            self._take("size", numbers if len(numbers) == 1 else [], is_guess=True)

    def _drop_needless(self) -> None:
        roles = self._roles
        needless = []
        if "content" in roles and self._fields.is_named(roles["content"], f"content {IDS}"):
            needless = ["host", "query"]
        if {"content", "method"} <= roles.keys():
            needless.append("request")
        for role in needless:
            if role not in self._chosen:
                roles.pop(role, None)
