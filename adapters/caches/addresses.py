"""The addresses and the origin's URL that an operator gives, checked to be safe in any config."""

import ipaddress
import re
from contextlib import suppress
from typing import NamedTuple

from adapters.basics.errors import UserError
from adapters.basics.text import quoted

#: Nothing in these can end a word in nginx's syntax, in VCL or in a shell.
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+]|[A-Za-z0-9_][A-Za-z0-9_.-]*)(?::([0-9]{1,5}))?")
_PATH = re.compile(r"(/(?!\.\.?(/|$))([A-Za-z0-9._~+=:,@-]|%[0-9A-Fa-f]{2})+)*")


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def is_name(self) -> bool:
        return _as_ip(self.host) is None

    def for_each(self, line: str) -> str:
        """`line` for each IP address, which takes the place of <address>, and its number of <n>.

        For a name that is left to resolve.sh, which keeps up with its changes.
        """
        if ip := _as_ip(self.host):
            return line.replace("<address>", ip).replace("<n>", "1")
        return f"#each {self.host} {line}"


class OriginUrl(NamedTuple):
    address: Address
    has_tls: bool
    #: Goes before each URL. It is empty, or begins with a slash and does not end in one.
    path: str
    #: The Host that the origin is sent, in place of the viewer's.
    host: str | None

    @property
    def scheme(self) -> str:
        return "https" if self.has_tls else "http"


def read_address(what: str, text: str, default_port: int = 0) -> Address:
    found = _ADDRESS.fullmatch(text)
    if not found or not 0 < (port := int(found[2] or default_port)) < 65_536:
        raise UserError(f"{what}: {quoted(text)} is not HOST:PORT")
    if found[1].startswith("[") and not _as_ip(found[1]):
        raise UserError(f"{what}: {quoted(found[1])} is not an IPv6 address")
    return Address(found[1], port)


def read_origin(url: str, host: str | None = None) -> OriginUrl:
    scheme, rest = url.split("://", 1) if "://" in url else ("http", url)
    if scheme.lower() not in ("", "http", "https"):
        raise UserError(f"--origin: {quoted(url)} does not begin with http:// or https://")
    has_tls = scheme.lower() == "https"
    authority, slash, path = rest.partition("/")
    if not _PATH.fullmatch(path := (slash + path).removesuffix("/")):
        raise UserError(
            f"--origin: {quoted(path)} is not a plain path: give no query, no . or .., "
            "and other signs as %XX"
        )
    if host and not _ADDRESS.fullmatch(host):
        raise UserError(f"--origin-host: {quoted(host)} is not a host, such as files.example.com")
    address = read_address("--origin", authority, 443 if has_tls else 80)
    return OriginUrl(address, has_tls, path, host or None)


def _as_ip(host: str) -> str | None:
    """As the caches write it."""
    with suppress(ValueError):
        ip = ipaddress.ip_address(host.strip("[]"))
        return f"[{ip}]" if ip.version == 6 else str(ip)
    return None
