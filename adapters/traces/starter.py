"""From a log to a line: the edge locations that it names, and a config file to start from."""

import json
from collections import Counter
from collections.abc import Mapping

from adapters.basics.text import printable
from adapters.traces.fields.looks import ABSENT
from adapters.traces.fields.places import broadest_code
from adapters.traces.opening.charsets import valid_unicode

_MAX_NODES = 256
_ADVICE = """\
# A line to start from. Keep the nodes that lie along one route, and put them in order from the
# origin outwards. `length` is the link from the node before, in any unit that is the same for all.
"""
_NO_LOCATIONS = """\
# This log names no edge locations. List each node's client networks, or leave them out, and clients
# are spread over the nodes by hash.
"""


def by_share(locations: Counter[str]) -> list[tuple[str, int]]:
    """The busiest first."""
    named = [
        (valid_unicode(name), n) for name, n in locations.items() if name.strip() not in ABSENT
    ]
    return sorted(named, key=lambda item: (-item[1], item[0]))


def starter_config(
    locations: Counter[str], requests: int, nodes: int, flags: Mapping[str, object]
) -> str:
    """One node for each city, so FRA56-P2 and FRA60-C1 share one. `flags` become its keys."""
    cities: Counter[str] = Counter()
    spellings: dict[str, str] = {}
    for location, count in by_share(locations):
        code = broadest_code(location)
        cities[spellings.setdefault(code.casefold(), code)] += count
    lines = [_ADVICE + ("" if cities else _NO_LOCATIONS)]
    lines += [f"{key} = {_toml(value)}" for key, value in flags.items()]
    lines.append("# storage_price = 0.08   # For a GB and month.")
    lines.append("# transfer_price = 0.02  # For a GB and unit of length.")
    if cities and all(code.isdecimal() and len(code) < 4 for code in cities):
        # The log numbers its nodes, so their order is known.
        nodes = max(1, *map(int, cities))
        cities.clear()
    for code, count in by_share(cities)[:_MAX_NODES]:
        lines += ["", f"[[node]]  # {count / requests:.1%} of the requests"]
        lines += [f"name = {_toml(printable(code.lower()))}", "length = 1"]
        lines.append(f"locations = {_toml([code])}")
    for node in range(1, 1 if cities else nodes + 1):
        lines += ["", "[[node]]", f'name = "node{node}"', "length = 1"]
        lines.append('# networks = ["192.0.2.0/24"]')
    return "\n".join(lines)


def _toml(value: object) -> str:
    """JSON's strings, lists and truth values are also TOML's, once control codes are escaped."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(each if each.isprintable() else f"\\U{ord(each):08X}" for each in text)
