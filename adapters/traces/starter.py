"""From a log to a tree: the edge locations that it names, and a config file to start from."""

from collections import Counter
from collections.abc import Mapping
from itertools import zip_longest

from adapters.basics.text import printable
from adapters.config.writing import toml_lines
from adapters.traces.fields.looks import ABSENT
from adapters.traces.fields.places import broadest_code
from adapters.traces.opening.charsets import valid_unicode
from planner import Line

_MAX_NODES = 256
_ADVICE = """\
# A shield with edges below it, to start from. Give each node its real `parent`, which is an earlier
# node or "origin". `length` is the link from that parent, in any unit that is the same for all.
"""
_LINE_ADVICE = """\
# This log numbers its nodes, so they are kept in that order. Each hangs from the one before, unless
# its `parent` is another earlier node or "origin". `length` is the link from that parent.
"""
_NO_LOCATIONS = """\
# This log names no edge locations. List each node's client networks, or leave them out, and clients
# are spread over the edges by hash.
"""


def by_share(locations: Counter[str]) -> list[tuple[str, int]]:
    """The busiest first."""
    named = [
        (valid_unicode(name), n) for name, n in locations.items() if name.strip() not in ABSENT
    ]
    return sorted(named, key=lambda item: (-item[1], item[0]))


def starter_config(
    locations: Counter[str], requests: int, line: Line, flags: Mapping[str, object]
) -> str:
    """One node for each city, so FRA56-P2 and FRA60-C1 share one. `flags` become its keys."""
    cities: Counter[str] = Counter()
    spellings: dict[str, str] = {}
    for location, count in by_share(locations):
        code = broadest_code(location)
        cities[spellings.setdefault(code.casefold(), code)] += count
    is_numbered = bool(cities) and all(code.isdecimal() and len(code) < 4 for code in cities)
    lines = [_LINE_ADVICE if is_numbered else _ADVICE + ("" if cities else _NO_LOCATIONS)]
    lines += toml_lines(flags)
    lines.append("# storage_price = 0.08   # For a GB and month.")
    lines.append("# transfer_price = 0.02  # For a GB and unit of length.")
    if is_numbered:
        names = ["origin", *(f"node{n}" for n in range(1, max(1, *map(int, cities)) + 1))]
        parents = [names[parent] for parent in line.parents[: len(names) - 1] if line.branches]
        for name, parent in zip_longest(names[1:], parents):
            lines += _node(name, parent)
        return "\n".join(lines)
    edges = [(printable(code.lower()), code, n) for code, n in by_share(cities)[:_MAX_NODES]]
    shield = "shield"
    while any(name == shield for name, _, _ in edges):
        shield += "_"
    lines += _node(shield, "origin")
    for name, code, count in edges:
        # A number would mean the node at that place in the file.
        own_name = f"edge{name}" if name.isdecimal() else name
        lines += _node(own_name, shield, f"  # {count / requests:.1%} of the requests")
        lines += toml_lines({"locations": [code]})
    for edge in range(1, 1 if edges else len(line.viewer_nodes) + 1):
        lines += [*_node(f"edge{edge}", shield), '# networks = ["192.0.2.0/24"]']
    return "\n".join(lines)


def _node(name: str, parent: str | None, remark: str = "") -> list[str]:
    keys = {"name": name, **({"parent": parent} if parent else {}), "length": 1}
    return ["", f"[[node]]{remark}", *toml_lines(keys)]
