"""Where a broker is, and how to log in to it."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from adapters.basics.errors import UserError
from adapters.basics.text import quoted

MQTT_5, MQTT_3 = "5", "3.1.1"
_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883}
_TLS_SCHEMES = ("mqtts", "ssl")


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
    #: The only version of MQTT to speak, if the user insists on one.
    version: str | None = None
    #: Its limit, if the user gave one. A smaller one that it announces goes first.
    max_packet_bytes: int | None = None
    #: The client id, if the user chose it.
    client_id: str | None = None
    #: How the daemon's second connection logs in, if not like the first.
    output: "Broker | None" = None

    @property
    def url(self) -> str:
        """The address without credentials, fit for a log."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_url(url: str) -> Broker:
    """The broker at `mqtt://host:port` or `mqtts://host:port`, trusting the system's CAs."""
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
        extras = parts.path.strip("/") + parts.query + parts.fragment
        if parts.scheme not in _PORTS or not host or " " in host or port == 0 or extras:
            raise ValueError
    except ValueError:
        shown = "the address" if "@" in url else quoted(url)  # It may hold a password.
        raise UserError(f"--broker: {shown} is not mqtt://HOST:PORT or mqtts://HOST:PORT") from None
    return Broker(
        host,
        port or _PORTS[parts.scheme],
        unquote(parts.username) if parts.username else None,
        unquote(parts.password) if parts.password else None,
        ssl.create_default_context() if parts.scheme in _TLS_SCHEMES else None,
    )


def tls_context(ca: Path | None, certificate: Path | None, key: Path | None) -> ssl.SSLContext:
    """A context that verifies the broker and its name, against `ca` alone if that is given."""
    if key and not certificate:
        raise UserError("--key-file needs --cert-file")
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        raise UserError(f"--ca-file: cannot load {ca}: {error.strerror}") from None
    if certificate:
        try:
            # The empty password fails on an encrypted key, which would otherwise prompt.
            context.load_cert_chain(certificate, key, password="")
        except OSError as error:
            raise UserError(
                f"--cert-file: cannot load {certificate} with the unencrypted PEM key in "
                f"{key or certificate}: {error.strerror}"
            ) from None
    return context


def read_password(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise UserError(f"--password-file: cannot read {path}: {error.strerror}") from None
    except UnicodeError:
        raise UserError(f"--password-file: {path} is not UTF-8 text") from None
