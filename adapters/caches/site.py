"""One cache's place in the line: where it listens, and what it fetches from."""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.caches.addresses import Address, OriginUrl, read_address, read_origin
from adapters.caches.home import Home
from adapters.config.file import NodeConfig
from adapters.config.shape import line_of
from adapters.config.slicing import Slicing

_FIRST_LISTEN_PORT = 8080
_FIRST_LINK_PORT = 18080
_UNSAFE_IN_PATH = re.compile(r'["$\\,|\x00-\x1f\x7f]')
_MAX_SOCKET_BYTES = 107 if sys.platform == "linux" else 103
#: After so many dead caches in a row, the origin is asked.
_MAX_CACHES_TRIED = 3


@dataclass(frozen=True)
class Tuning:
    """What is the same for every cache of a line."""

    #: How long an answer that states no freshness is fresh.
    default_ttl_seconds: int = 0
    min_free_bytes: int = 0
    memory_bytes: int = 1 << 30
    #: How many URLs nginx remembers, those that the agent has dropped included.
    keys: int = 2_000_000
    #: Who owns the home and runs nginx's workers, if that is not whoever starts it.
    user: str | None = None
    #: For each of nginx's workers.
    connections: int = 8192
    #: What a request with a cookie gets from the cache: what is `shared`, nothing as they all
    #: `pass`, or anything as it is to `ignore` cookies.
    cookies: str = "shared"
    failover: bool = True
    origin_host: str | None = None
    slicing: Slicing | None = None
    #: For a short run on loopback: few workers, who stay the user that starts them.
    is_trial: bool = False
    #: To compare a plan with: a cache that keeps to its disk by itself, and perhaps to a TTL.
    is_alone: bool = False
    fixed_ttl_seconds: int | None = None


@dataclass(frozen=True)
class Site:
    name: str
    home: Home
    listeners: tuple[Address, ...]
    #: Where the caches below connect, if there are any.
    link: Address | None
    #: The links of the caches between this one and the origin, the parent's first.
    ancestors: tuple[Address, ...]
    origin: OriginUrl
    tuning: Tuning
    #: Its fixed disk, or 0.
    disk_bytes: int = 0

    @property
    def listen(self) -> Address:
        return self.listeners[0]

    @property
    def upstream(self) -> Address:
        return self.ancestors[0] if self.ancestors else self.origin.address

    @property
    def has_failover(self) -> bool:
        return self.tuning.failover and bool(self.ancestors)

    @property
    def caches_tried(self) -> tuple[Address, ...]:
        """The caches that a miss is sent to, until one of them answers."""
        return self.ancestors[: _MAX_CACHES_TRIED if self.has_failover else 1]


def sites_of(
    nodes: Sequence[NodeConfig], origin: str, cache_dir: Path, tuning: Tuning
) -> list[Site]:
    origin_url = read_origin(origin, tuning.origin_host)
    line = line_of(nodes)  # This also checks each name, which becomes a directory.
    sites = []
    #: By node, the links from its own up to the origin.
    links: list[tuple[Address, ...]] = [()]
    for number, node in enumerate(nodes, 1):
        listen = node.listen or [f"127.0.0.1:{_FIRST_LISTEN_PORT + number}"]
        listeners = [read_address(f"listen of node {number}", text) for text in listen]
        link = None
        if node.link or line.has_children(number):
            text = node.link or f"127.0.0.1:{_FIRST_LINK_PORT + number}"
            link = read_address(f"link of node {number}", text)
            if any(link.port == listener.port for listener in listeners):
                raise UserError(f"node {number} needs different ports for listen and link")
            if link.host in ("0.0.0.0", "[::]"):
                raise UserError(f"link of node {number} must be where the caches below find it")
        home = _checked(Home.of(cache_dir, node.name))
        distinct, ancestors = tuple(dict.fromkeys(listeners)), links[line.parent_of[number]]
        sites.append(
            Site(node.name, home, distinct, link, ancestors, origin_url, tuning, node.disk)
        )
        links.append((link, *ancestors) if link else ())
    return sites


def _checked(home: Home) -> Home:
    if found := _UNSAFE_IN_PATH.search(str(home.path)):
        raise UserError(f"--cache-dir: a cache's configuration cannot hold {quoted(found[0])}")
    if len(bytes(home.socket)) > _MAX_SOCKET_BYTES:
        raise UserError(
            f"--cache-dir: {home.socket} is over a socket's limit of {_MAX_SOCKET_BYTES} bytes: "
            "choose a shorter directory"
        )
    return home
