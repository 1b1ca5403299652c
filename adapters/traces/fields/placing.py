"""Gives each of a block's requests its node, by the first method that knows one."""

from collections import Counter

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.traces.batch import PURGE
from adapters.traces.fields.memo import map_distinct
from adapters.traces.fields.places import METHODS, NOWHERE, Places, viewers_location
from adapters.traces.fields.remaining import STRAY_BYTES, Remaining
from adapters.traces.opening.charsets import has_stray_bytes
from adapters.traces.reading import Reading
from adapters.traces.rows import Reason, Rows
from adapters.traces.tally import Example

_UNKNOWN_NODE = Reason("unknown node; check --nodes or the config's names")
_NO_PLACE = Reason(
    "no node or client, and no location that the config lists; give --spread, or a config "
    "such as `dline inspect --print-config` makes"
)
_UNMAPPED = "no node is known for this request, so it is placed by hash; see --place"
#: Holds a purge's place among the nodes until all requests have theirs.
_PURGING = -1


def require_place(rows: Rows, reading: Reading) -> None:
    if not rows.lines or reading.spread or reading.survey or {*METHODS.values()} & {*rows.names}:
        return
    open_roles = [role for role in ("node", "location", "client") if role not in reading.columns]
    lost = [role for role in METHODS.values() if reading.columns.get(role)]
    fault = f"no column is named {quoted(reading.columns[lost[0]])}, so " if lost else ""
    raise UserError(
        f"{fault}no node, edge location or client says where the requests arrive: give --spread "
        "to spread them over the line"
        + (f", or --column {open_roles[0]}=NAME" if open_roles else "")
    )


def place(block: Remaining, places: Places, reading: Reading) -> None:
    columns = block.columns
    if "," in "".join(columns.get("location", ())):
        columns["location"] = map_distinct(viewers_location, columns["location"])
    named = columns.get("location", columns.get("node") if reading.survey else None)
    block.tally.locations.update(named or ())
    if reading.survey:
        columns["at"] = [1] * len(block.lines)
        block.tally.places["spread"] = len(block.lines)
        return
    unplaced, are_clients_bare = len(block.lines), block.has_opaque_clients
    columns["at"] = [NOWHERE] * unplaced
    if "purge" in columns:
        columns["at"] = [_PURGING if is_purge else NOWHERE for is_purge in columns["purge"]]
        block.tally.purges = sum(columns["purge"])
        unplaced -= block.tally.purges
    for method, role in METHODS.items():
        if not unplaced or role not in columns or reading.place not in (None, method):
            continue
        if role == "client" and not are_clients_bare:
            columns[role], are_clients_bare = places.bare_clients.map(columns[role]), True
        if method == "hash":
            _warn_of_hashing(block, (places.has_map or "node" in columns) and not reading.place)
        found = places.nodes(method, columns[role])
        if unplaced < len(found):
            found = [old or new for old, new in zip(columns["at"], found, strict=True)]
        columns["at"] = found
        if method == "node" and not all(found):
            unknown = {t for t, at in zip(columns[role], found, strict=True) if not at}
            block.drop(columns[role], {text: _UNKNOWN_NODE for text in unknown if text.strip()})
        unplaced = 0 if all(columns["at"]) else columns["at"].count(NOWHERE)
        placed = len(block.lines) - unplaced - block.tally.purges
        block.tally.places[method] = placed - block.tally.requests
    if unplaced and reading.spread:
        _spread(block, places)
        block.tally.places["spread"] = unplaced
    elif unplaced:
        _drop_unplaced(block, reading.place)
    if block.tally.purges:
        columns["at"] = [PURGE if at == _PURGING else at for at in columns["at"]]


def _warn_of_hashing(block: Remaining, is_fallback: bool) -> None:
    if has_stray_bytes("".join(block.columns["client"])):
        block.notice(STRAY_BYTES, "client", has_stray_bytes)
    if is_fallback:
        first = block.columns["at"].index(NOWHERE)
        place = block.columns.get("location", block.columns["client"])[first]
        block.tally.warnings[_UNMAPPED] = Example(block.lines[first], place[:200])


def _spread(block: Remaining, places: Places) -> None:
    seen: Counter[tuple[int, str]] = Counter()
    nodes = block.columns["at"]
    requests = zip(block.columns["time_us"], block.columns["content"], strict=True)
    for index, request in enumerate(requests):
        if nodes[index] == NOWHERE:
            seen[request] += 1
            nodes[index] = places.spread(*request, seen[request])


def _drop_unplaced(block: Remaining, only: str | None) -> None:
    reason = _NO_PLACE if only is None else Reason(f"not placed by {only}", is_unreadable=False)
    shown = block.columns.get(METHODS[only] if only else "location", [""] * len(block.lines))
    block.drop(block.columns["at"], {NOWHERE: reason}, shown)
