"""What to tell a user whose log has no time or no content: flags that will work as they stand."""

import shlex
from collections.abc import Mapping, Sequence

from adapters.basics.text import quoted
from adapters.traces.fields.candidates import Fields
from adapters.traces.fields.looks import TIMES, URLS, WHOLE_NUMBERS
from adapters.traces.fields.names import OUTER, has_word, is_enough, is_unnamed, speaks_against
from adapters.traces.reading import Reading
from adapters.traces.rows import unnamed

_NAMES_SHOWN = 40
_PATTERN = "give the server's format string with --pattern"


def column_flag(role: str, name: str) -> str:
    return "--column " + shlex.quote(f"{role}={name.split()[1] if is_unnamed(name) else name}")


def list_names(names: Sequence[str]) -> str:
    if names and list(names) == list(map(unnamed, range(len(names)))):
        return f"numbered 1 to {len(names)}"
    shown = ", ".join(name[:60] for name in names[:_NAMES_SHOWN] if name)
    return shown + (", ..." if len(names) > _NAMES_SHOWN else "")


def unknown_layout(text: str, reading: Reading) -> str:
    """For a file that has no columns at all."""
    start = quoted(text.lstrip().partition("\n")[0], 60)
    way_out = "leave out --format" if reading.format else _PATTERN
    return f"no known format, and no columns, in a file that begins {start}: {way_out}"


def missing_roles(fields: Fields, roles: Mapping[str, int], reading: Reading) -> str:
    names, chosen = fields.names, reading.columns
    listing = f"this format's fields are {list_names(names)}"
    for role, name in chosen.items():
        if role in ("time", "content", "request") and role not in roles:
            fault = f"no field is named {quoted(name)}" if name else "that leaves none"
            return f"--column {role}: {fault}; {listing}"

    suggested = _suggest(fields, roles, reading)
    lacking = ["time"] * ("time" not in roles) + ["content"] * (not is_enough({*roles, "time"}))
    flags = [column_flag(role, names[at]) for role, at in suggested.items()]
    flags += [
        f"--column {role}=NAME"
        for role in lacking
        if role not in suggested and not (role == "content" and "request" in suggested)
    ]
    fault = f"no field is known to be the {' or the '.join(lacking)} ({listing})"
    if fields.sheet.is_declared or fields.sheet.has_keys:
        return f"{fault}: add {' '.join(flags)}"
    other_way = f"{_PATTERN}, or else " if any(map(is_unnamed, names)) and not chosen else ""
    return f"no known format, and {fault}: {other_way}add {' '.join(flags)}"


def _suggest(fields: Fields, roles: Mapping[str, int], reading: Reading) -> dict[str, int]:
    """By its values, a field for each role that is still open."""
    names, look = fields.names, fields.look
    taken = dict(roles)

    def free(role: str, *kinds: str) -> list[int]:
        return [
            at
            for at, name in enumerate(names)
            if at not in taken.values() and not name.startswith(OUTER)
            if not speaks_against(name, role) and (not kinds or look(at).is_clearly(*kinds))
        ]

    def take(role: str, *options: list[int]) -> None:
        found = [at for option in options for at in option]
        if found and role not in taken and role not in reading.columns:
            taken[role] = found[0]

    if free("time", "date") and not free("time", *TIMES):
        take("time", free("time", "clock"))
        take("date", free("time", "date") if "time" in taken else [])
    numbers = free("time", *WHOLE_NUMBERS, "fraction")
    take("time", free("time", *TIMES), [at for at in numbers if _rises(look(at).values)])
    if not is_enough({*taken, "time"}):
        take("request", free("content", "request"))
    if "request" not in taken:
        varied = [at for at in free("content") if look(at).varies]
        take(
            "content",
            sorted(free("content", *URLS), key=lambda at: len(set(look(at).values)) < 2),
            [at for at in varied if has_word(names[at], "url uri path key object obj id hash")],
            [at for at in varied if not look(at).is_mostly("address", "method", "status", "line")],
        )
    if not reading.keep_all:
        take("method", [] if "request" in taken else free("method", "method", "operation"))
        # A proxy logs the upstream's status first, and has none for a hit.
        statuses = free("status", "status")[::-1]
        take("status", sorted(statuses, key=lambda at: "200" not in look(at).values))
    if ("content" in taken and not look(taken["content"]).is_mostly("url")) or "request" in taken:
        take("host", free("host", "site"))
    take("client", [] if reading.spread else free("client", "address"))
    sizes = free("size", "number", "status")
    sizes = [at for at in sizes if is_unnamed(names[at]) or has_word(names[at], "b")]
    sizes = [at for at in sizes if look(at).varies and look(at).kinds["number"]]
    take("size", [at for at in sizes if at > taken.get("status", -1)], sizes)
    return {role: at for role, at in taken.items() if role not in roles}


def _rises(values: list[str]) -> bool:
    try:
        numbers = list(map(float, values))
    except ValueError:
        return False
    return numbers == sorted(numbers) and numbers[0] < numbers[-1]
