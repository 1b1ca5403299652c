"""Which node a request belongs to."""

import re
from collections.abc import Iterator
from functools import cached_property
from ipaddress import IPv6Address, ip_address, ip_network
from typing import TypeVar
from unicodedata import normalize
from zlib import crc32

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.config.setup import Setup
from adapters.traces.fields.decimals import whole_number
from adapters.traces.fields.memo import Memo
from adapters.traces.opening.charsets import as_likely_code_page, has_stray_bytes, legacy_spellings

#: Each way to place a request, best first, and the role of the column that it reads.
METHODS = {"node": "node", "location": "location", "network": "client", "hash": "client"}
#: What a method answers when it does not know.
NOWHERE = 0

_Key = TypeVar("_Key")
_WITH_PORT = re.compile(r"([\w-]++(?:\.[\w-]++)++):\d+|\[([0-9A-Fa-f:.]+)\](?::\d+)?")
#: AWS puts a port behind an IPv6 address with no brackets.
_BARE_PORT = re.compile(r"([0-9A-Fa-f]*:[0-9A-Fa-f:]+):\d{5}")
_CACHE = r"(?:cache-)?[A-Za-z]{3}(?:[\d-][\w-]*+)?"
#: The caches that a miss went through, as Google and Fastly list them. The viewer's is last.
_TIERS = re.compile(rf"(?:{_CACHE}, ?)++({_CACHE})")


class Places:
    def __init__(self, setup: Setup) -> None:
        self.line = setup.line
        self._known: dict[str, Memo[int]] = {}
        self.bare_clients = Memo(bare_client)
        self._locations: dict[str, int] = {}
        #: By IP version and the number of host bits, the node of each network's prefix.
        self._networks: dict[tuple[int, int], dict[int, int]] = {}
        for node, config in enumerate(setup.node_configs, 1):
            for location in config.locations:
                _assign(self._locations, _folded(location), node, location)
            for text in config.networks:
                try:
                    network = ip_network(text.strip(), strict=False)
                except ValueError:
                    raise UserError(
                        f"{quoted(text)} in node {node} is not a network such as 192.0.2.0/24"
                    ) from None
                bits = network.max_prefixlen - network.prefixlen
                prefixes = self._networks.setdefault((network.version, bits), {})
                _assign(prefixes, int(network.network_address) >> bits, node, text)
        self._networks = dict(sorted(self._networks.items()))  # The narrowest first.

    def nodes(self, method: str, texts: list[str]) -> list[int]:
        """Each text's node by one of `METHODS`."""
        if method == "network" and not self._networks:
            return [NOWHERE] * len(texts)
        if method not in self._known:
            self._known[method] = Memo(getattr(self, method))
        return self._known[method].map(texts)

    @property
    def has_map(self) -> bool:
        return bool(self._locations or self._networks)

    @cached_property
    def _names(self) -> dict[str, int]:
        names: dict[str, int] = {}
        for node, name in enumerate(self.line.names, 1):
            if not name.isdigit():
                for spelling in map(_folded, {name, *legacy_spellings(name)}):
                    names[spelling] = node if names.get(spelling, node) == node else NOWHERE
        return names

    def node(self, text: str) -> int:
        """By a node's name or number, or else by a location."""
        node = self.line.find(text.strip()) or self.line.find(str(whole_number(text)))
        return node or self.location(text)

    def location(self, text: str) -> int:
        for code in _codes(_folded(text)):
            if node := self._locations.get(code) or self._names.get(code):
                return node
        return NOWHERE

    def network(self, client: str) -> int:
        try:
            address = ip_address(bare_client(client))
        except ValueError:
            return NOWHERE
        if isinstance(address, IPv6Address):
            address = address.ipv4_mapped or address
        for (version, bits), prefixes in self._networks.items():
            if version == address.version and (node := prefixes.get(int(address) >> bits)):
                return node
        return NOWHERE

    def hash(self, client: str) -> int:
        client = client.strip()
        if has_stray_bytes(client):
            client = as_likely_code_page(client)
        return self._by_hash(client) if client else NOWHERE

    def spread(self, time_us: int, content: str, repeat: int) -> int:
        """A node for a request with no place. `repeat` tells equal requests in a block apart."""
        # crc32 is linear, so similar requests would fall into a pattern with just one round.
        return self._by_hash(str(crc32(f"{time_us} {repeat} {content}".encode())))

    def _by_hash(self, text: str) -> int:
        nodes = self.line.viewer_nodes
        return nodes[crc32(text.encode("utf-8", "surrogatepass")) % len(nodes)]


def bare_client(text: str) -> str:
    """The first address of a forwarded-for list, without its port; empty for a log's dash."""
    first = text.partition(",")[0].strip().strip('()"')
    if ":" in first and (match := _WITH_PORT.fullmatch(first)):
        return match[1] or match[2]
    if ":" in first and (match := _BARE_PORT.fullmatch(first)):
        return match[1]
    return "" if first == "-" else first


def viewers_location(text: str) -> str:
    return found[1] if (found := _TIERS.fullmatch(text.strip())) else text


def _folded(text: str) -> str:
    return normalize("NFKC", text).strip().casefold()


def broadest_code(location: str) -> str:
    """What a config has to list to take in this location and its neighbours."""
    *_, code = _codes(_folded(location))
    return code.upper() if code != _folded(location) else location.strip()


def _codes(location: str) -> Iterator[str]:
    """From the exact to the broad: fra56-p2, fra56, fra. Fastly's cache-fra-eddf82 is also fra."""
    yield location
    if match := re.match(r"(?:cache-)?(([a-z]{3})\d*)(?:-|$)", location):
        yield from match.groups()


def _assign(table: dict[_Key, int], key: _Key, node: int, text: str) -> None:
    if table.setdefault(key, node) != node:
        raise UserError(
            f"the config gives {quoted(text)} to both node {table[key]} and node {node}"
        )
