"""One cache's place in the line: where it listens, and what it fetches from."""

import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import NamedTuple

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.caches.home import Home
from adapters.config.file import NodeConfig
from planner.line import Line

_FIRST_LISTEN_PORT = 8080
_FIRST_LINK_PORT = 18080
#: Nothing in these can end a word in nginx's syntax or in VCL.
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+]|[A-Za-z0-9_][A-Za-z0-9_.-]*)(?::([0-9]{1,5}))?")
_UNSAFE_IN_PATH = re.compile(r'["$\\,|\x00-\x1f\x7f]')
_MAX_SOCKET_BYTES = 107 if sys.platform == "linux" else 103


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"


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
    #: For a short run on loopback: few workers, who stay the user that starts them.
    is_trial: bool = False
    #: Makes an ordinary cache that drops copies after this long, to compare a plan with.
    fixed_ttl_seconds: int | None = None


@dataclass(frozen=True)
class Site:
    name: str
    home: Home
    listen: Address
    #: Where the next cache connects, if there is one.
    link: Address | None
    upstream: Address
    upstream_has_tls: bool
    tuning: Tuning


def sites_of(
    nodes: Sequence[NodeConfig], origin: str, cache_dir: Path, tuning: Tuning
) -> list[Site]:
    scheme, _, rest = origin.rpartition("://")
    if scheme.lower() not in ("", "http", "https"):
        raise UserError(f"--origin: {quoted(origin)} is not http://HOST:PORT or https://HOST:PORT")
    has_tls = scheme.lower() == "https"
    upstream = _address("--origin", rest.removesuffix("/"), 443 if has_tls else 80)
    try:  # Each name becomes a directory, so it has to be one that the planner would take.
        Line([node.length for node in nodes], 1, [node.name for node in nodes])
    except ValueError as error:
        raise UserError(str(error)) from None
    sites = []
    for number, node in enumerate(nodes, 1):
        listen = node.listen or f"127.0.0.1:{_FIRST_LISTEN_PORT + number}"
        link = node.link or f"127.0.0.1:{_FIRST_LINK_PORT + number}"
        site = Site(
            node.name,
            _checked(Home.of(cache_dir, node.name)),
            _address(f"listen of node {number}", listen),
            _address(f"link of node {number}", link) if node.link or number < len(nodes) else None,
            upstream,
            has_tls,
            tuning,
        )
        sites.append(site)
        if site.link:
            if site.link.port == site.listen.port:
                raise UserError(f"node {number} needs different ports for listen and link")
            if site.link.host in ("0.0.0.0", "[::]"):
                raise UserError(f"link of node {number} must be where the next cache finds it")
            upstream, has_tls = site.link, False
    return sites


class _Template(Template):
    """Both languages have uses of their own for the dollar sign."""

    delimiter = "@"


def render(name: str, values: Mapping[str, object]) -> str:
    text = files(__package__).joinpath("templates", name).read_text()
    # A line that holds only an empty value is left out.
    text = re.sub(r"(?m)^@\{(\w+)}\n", lambda line: line[0] if values[line[1]] else "", text)
    return _Template(text).substitute(values)


def _address(what: str, text: str, default_port: int = 0) -> Address:
    found = _ADDRESS.fullmatch(text)
    if not found or not 0 < (port := int(found[2] or default_port)) < 65_536:
        raise UserError(f"{what}: {quoted(text)} is not HOST:PORT")
    return Address(found[1], port)


def _checked(home: Home) -> Home:
    if found := _UNSAFE_IN_PATH.search(str(home.path)):
        raise UserError(f"--cache-dir: a cache's configuration cannot hold {quoted(found[0])}")
    if len(bytes(home.socket)) > _MAX_SOCKET_BYTES:
        raise UserError(
            f"--cache-dir: {home.socket} is over a socket's limit of {_MAX_SOCKET_BYTES} bytes: "
            "choose a shorter directory"
        )
    return home
