"""Where a broker is, and how to log in to it."""

import ssl
import string
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from adapters.basics.errors import UserError
from adapters.basics.text import quoted

MQTT_5, MQTT_3 = "5", "3.1.1"
_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883, "ws": 80, "wss": 443}
_TLS_SCHEMES = ("mqtts", "ssl", "wss")
_WEBSOCKET_SCHEMES = ("ws", "wss")
_WEBSOCKET_PATH = "/mqtt"


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    keepalive_seconds: int = 10
    #: Whether it has just been started from nothing, and so cannot know any session.
    is_new: bool = False
    #: The path and query to ask for, if MQTT goes over WebSocket.
    websocket_path: str | None = field(default=None, repr=False)
    #: The only version of MQTT to speak, if the user insists on one.
    version: str | None = None
    #: Its limit, if the user gave one. A smaller one that it announces goes first.
    max_packet_bytes: int | None = None
    #: The client id, if the user chose it.
    client_id: str | None = None
    #: How the daemon's second connection logs in, if not like the first.
    output: "Broker | None" = None

    @property
    def bracketed_host(self) -> str:
        return f"[{self.host}]" if ":" in self.host else self.host

    @property
    def url(self) -> str:
        """The address without credentials, which a query may hold too. It is fit for a log."""
        scheme = ("ws" if self.websocket_path else "mqtt") + ("s" if self.tls else "")
        path = (self.websocket_path or "").partition("?")[0]
        return f"{scheme}://{self.bracketed_host}:{self.port}{path}"


def parse_url(url: str) -> Broker:
    """The broker at an address such as `mqtts://host:port`, trusting the system's CAs."""
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        host, port, path = parts.hostname or "", parts.port, None
        host.encode("idna")
        extras = parts.path.strip("/") + parts.query + parts.fragment
        if parts.scheme in _WEBSOCKET_SCHEMES:
            target = (parts.path or _WEBSOCKET_PATH) + (f"?{parts.query}" if parts.query else "")
            path, extras = quote(target, safe=string.punctuation), parts.fragment
        if parts.scheme not in _PORTS or not host or " " in host or port == 0 or extras:
            raise ValueError
    except ValueError:
        shown = "the address" if set(url) & set("@?") else quoted(url)  # It may hold a password.
        raise UserError(
            f"--broker: {shown} is not mqtt://HOST:PORT or mqtts://HOST:PORT, "
            "nor ws://HOST:PORT/PATH or wss://HOST:PORT/PATH"
        ) from None
    return Broker(
        host,
        port or _PORTS[parts.scheme],
        unquote(parts.username) if parts.username else None,
        unquote(parts.password) if parts.password else None,
        tls_context(None, None, None) if parts.scheme in _TLS_SCHEMES else None,
        websocket_path=path,
    )


def tls_context(
    ca: Path | None,
    certificate: Path | None,
    key: Path | None,
    alpn: str | None = None,
    stem: str = "",
) -> ssl.SSLContext:
    """A context that verifies the broker and its name, against `ca` alone if that is given.

    `stem` is what the flags of the certificate and the key begin with.
    """
    if key and not certificate:
        raise UserError(f"--{stem}key-file needs --{stem}cert-file")
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise UserError(f"--ca-file: cannot load {ca}: {error.strerror}") from None
    # Python 3.13 turned both on. Strictness refuses the many private CAs that lack the key usage
    # extension. Signatures, dates and names are checked regardless.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    if alpn is not None:
        if not (alpn.isascii() and alpn.isprintable() and 0 < len(alpn) < 256):
            raise UserError(f"--alpn: {quoted(alpn)} is not a protocol's name, such as mqtt")
        context.set_alpn_protocols([alpn])
    if certificate:
        try:
            # The empty password fails on an encrypted key, which would otherwise prompt.
            context.load_cert_chain(certificate, key, password="")
        except OSError as error:
            raise UserError(
                f"--{stem}cert-file: cannot load {certificate} with the unencrypted PEM key in "
                f"{key or certificate}: {error.strerror}"
            ) from None
    return context


def read_password(path: Path, flag: str = "--password-file") -> str:
    try:
        return path.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise UserError(f"{flag}: cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise UserError(f"{flag}: {path} is not UTF-8 text") from None
