"""The options that say where the broker is, and how to log in to it."""

import math
import os
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from adapters.basics.errors import UserError
from adapters.cli.live_options import seconds
from adapters.cli.options import size_bytes

if TYPE_CHECKING:
    from adapters.mqtt.broker import Broker

#: Below this even a status or a short command would not fit.
_MIN_PACKET_BYTES = 1024


class MqttVersion(StrEnum):
    auto = "auto"
    v5 = "5"
    v3 = "3.1.1"


@dataclass(frozen=True)
class BrokerOptions:
    broker: Annotated[
        str | None,
        Option(metavar="URL", help="mqtt://HOST:PORT or ws://; mqtts:// or wss:// for TLS."),
    ] = None
    username: Annotated[str | None, Option(metavar="NAME", help="The broker's login.")] = None
    password_file: Annotated[
        Path | None,
        Option(metavar="FILE", help="Holds the password; or set the variable DLINE_PASSWORD."),
    ] = None
    ca_file: Annotated[
        Path | None, Option(metavar="FILE", help="The CA to trust, in place of the system's.")
    ] = None
    cert_file: Annotated[Path | None, Option(metavar="FILE", help="A client certificate.")] = None
    key_file: Annotated[Path | None, Option(metavar="FILE", help="Its private key.")] = None
    keepalive: Annotated[
        str, Option(metavar="DURATION", help="Twice this of silence counts as a dead connection.")
    ] = "10s"
    alpn: Annotated[
        str | None, Option(metavar="NAME", help="The protocol to name in TLS, such as mqtt.")
    ] = None
    client_id: Annotated[
        str | None, Option(metavar="ID", help="For a broker that allows only certain ids.")
    ] = None
    mqtt_version: Annotated[
        MqttVersion, Option(help="auto is 5, or 3.1.1 where that is refused.")
    ] = MqttVersion.auto
    max_packet_size: Annotated[
        str | None,
        Option(metavar="BYTES", help="The broker's limit, such as 128KiB, if it announces none."),
    ] = None

    def resolve(self) -> "Broker":
        from adapters.mqtt.broker import parse_url

        if self.broker is None:
            raise UserError("--broker is needed, such as --broker mqtt://127.0.0.1:1883")
        broker = parse_url(self.broker)
        if self.ca_file or self.cert_file or self.key_file or self.alpn is not None:
            broker = self._secured(broker, self.cert_file, self.key_file)
        keepalive = math.ceil(seconds("--keepalive", self.keepalive))
        if not 1 <= keepalive <= 3_600:
            raise UserError("--keepalive must be from 1s to 1h")
        limit = None
        if self.max_packet_size is not None:
            limit = size_bytes("--max-packet-size", self.max_packet_size)
            if limit < _MIN_PACKET_BYTES:
                raise UserError(f"--max-packet-size must be at least {_MIN_PACKET_BYTES} bytes")
        broker = replace(
            broker,
            keepalive_seconds=keepalive,
            version=None if self.mqtt_version is MqttVersion.auto else self.mqtt_version.value,
            max_packet_bytes=limit,
            client_id=self.client_id,
        )
        return self._logged_in(broker, self.username, self.password_file)

    def _secured(
        self, broker: "Broker", certificate: Path | None, key: Path | None, stem: str = ""
    ) -> "Broker":
        """`stem` is what the flags begin with."""
        from adapters.mqtt.broker import tls_context

        if not broker.tls:
            raise UserError(
                f"--ca-file, --{stem}cert-file, --{stem}key-file and --alpn need an mqtts:// "
                "broker, or a wss:// one"
            )
        return replace(broker, tls=tls_context(self.ca_file, certificate, key, self.alpn, stem))

    def _logged_in(
        self, broker: "Broker", username: str | None, password_file: Path | None, stem: str = ""
    ) -> "Broker":
        from adapters.mqtt.broker import read_password

        variable = f"DLINE_{stem.upper().replace('-', '_')}PASSWORD"
        password = os.environ.get(variable) or broker.password
        if password_file:
            password = read_password(password_file, f"--{stem}password-file")
        username = username or broker.username
        if password and not username:
            raise UserError(f"a password needs --{stem}username")
        if broker.client_id == "":
            raise UserError(f"--{stem}client-id is empty")
        for what, text in (
            (f"--{stem}username", username or ""),
            ("the password", password or ""),
            (f"--{stem}client-id", broker.client_id or ""),
        ):
            if not text.isprintable() or len(text.encode()) > 65_535:
                raise UserError(f"{what} must be one line of UTF-8 text, within 65,535 bytes")
        return replace(broker, username=username, password=password)
