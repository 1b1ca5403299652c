"""The options of the commands that talk to a broker."""

import math
import os
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from adapters.basics.durations import SECOND_US, format_duration
from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.cli.options import LineOptions, duration_us, size_bytes

if TYPE_CHECKING:
    from adapters.config.setup import Setup
    from adapters.mqtt.broker import Broker
    from adapters.protocol.status import Planner
    from adapters.simulator.traffic import Traffic

#: Below this even a status or a short command would not fit.
_MIN_PACKET_BYTES = 1024


class Clock(StrEnum):
    wall = "wall"
    event = "event"


class MqttVersion(StrEnum):
    auto = "auto"
    v5 = "5"
    v3 = "3.1.1"


class LogFormat(StrEnum):
    text = "text"
    json = "json"


class LogLevel(StrEnum):
    debug = "debug"
    info = "info"
    warning = "warning"
    error = "error"


class Workload(StrEnum):
    zipf = "zipf"
    flash = "flash"
    wave = "wave"
    mixed = "mixed"


ClockChoice = Annotated[
    Clock, Option(help="What closes a tick: this machine's clock, or the events' times.")
]
Prefix = Annotated[str, Option(metavar="TOPIC", help="What all topics begin with.")]
Partitions = Annotated[
    int | None,
    Option(metavar="K", min=1, help="How many daemons share the work.  [default: ask them]"),
]
Wait = Annotated[
    str, Option(metavar="DURATION", help="How long to wait for the broker or daemon at the start.")
]
Metrics = Annotated[
    str | None,
    Option(
        metavar="HOST:PORT",
        help="Where to serve /metrics, /healthz and /readyz, or off.  "
        "[default: 127.0.0.1:9750, or else a free port]",
    ),
]
Shadow = Annotated[
    list[str] | None,
    Option(metavar="POLICY", help="Also run this policy, only to export its cost. Repeatable."),
]
Sample = Annotated[
    float, Option(metavar="SHARE", help="The share of contents that shadows and the bound see.")
]
Duration = Annotated[
    str, Option(metavar="DURATION", help="How much traffic to make; 0 for no end.")
]


def seconds(flag: str, text: str) -> float:
    return duration_us(flag, text, allow_zero=True) / SECOND_US


def speed_factor(text: str) -> float:
    try:
        speed = math.inf if text == "max" else float(text.removesuffix("x"))
    except ValueError:
        speed = math.nan
    if not speed >= 0:
        raise UserError(f"--speed: {quoted(text)} is neither a positive number nor max")
    return speed or math.inf


def checked_share(share: float) -> float:
    if not 0 < share <= 1:
        raise UserError(f"--sample must be above 0 and at most 1, not {share}")
    return share


class Joined(NamedTuple):
    setup: "Setup"
    #: As the daemon describes itself, or else as the options do.
    planner: "Planner"
    is_online: bool


def join_planner(line: LineOptions, partitions: int | None, found: "Planner | None") -> Joined:
    """The options' line, with whatever they leave open taken from the daemon that was found."""
    from adapters.protocol.status import Planner
    from planner import Line

    defaults = LineOptions(line.config)
    if found is not None and line.tick == defaults.tick:
        # Prices, or a hop cost given as a duration, turn into ticks of the daemon's length.
        line = replace(line, tick=format_duration(found.tick_us))
    setup = line.setup()
    if found is None:
        planner = Planner(setup.line, setup.tick_us, False, partitions or 1)
        planner = planner._replace(prices=setup.prices, default_size=setup.default_size)
        return Joined(setup, planner, False)
    theirs = found.line
    gives_nodes = line.nodes is not None or line.config.nodes
    gives_hop_cost = setup.prices or line.hop_cost not in (None, "1")
    for differs, flag, value in (
        (gives_nodes and setup.line.nodes != theirs.nodes, "--nodes", theirs.nodes),
        (setup.node_configs and setup.line.lengths != theirs.lengths, "lengths", theirs.lengths),
        (setup.tick_us != found.tick_us, "--tick", format_duration(found.tick_us)),
        (gives_hop_cost and setup.line.hop_cost != theirs.hop_cost, "--hop-cost", theirs.hop_cost),
    ):
        if differs:
            raise UserError(f"the daemon has {flag} {quoted(value)}: give the same, or none")
    names = setup.line.names if setup.node_configs else theirs.names
    agreed = Line(theirs.lengths, theirs.hop_cost, names)
    prices, size = setup.prices or found.prices, setup.default_size or found.default_size
    setup = replace(setup, line=agreed, tick_us=found.tick_us, prices=prices, default_size=size)
    return Joined(setup, found._replace(prices=prices, default_size=size), True)


@dataclass(frozen=True)
class LogOptions:
    log_format: Annotated[LogFormat, Option(help="How to write logs.")] = LogFormat.text
    log_level: Annotated[LogLevel, Option(help="The least that is logged.")] = LogLevel.info

    def start(self) -> None:
        from adapters.runtime.logs import start_logging

        start_logging(self.log_format, self.log_level)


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


@dataclass(frozen=True)
class TrafficOptions:
    workload: Annotated[Workload, Option(help="The kind of traffic to make.")] = Workload.mixed
    rate: Annotated[
        float, Option(metavar="N", help="Requests a second, not counting flash crowds.")
    ] = 100.0
    contents: Annotated[
        int, Option(metavar="N", min=1, max=10_000_000, help="Contents in the catalogue.")
    ] = 1_000
    day: Annotated[str, Option(metavar="DURATION", help="The period of the daily wave.")] = "2m"
    seed: Annotated[int, Option(metavar="N", help="The same seed makes the same traffic.")] = 0

    def traffic(self) -> "Traffic":
        from adapters.simulator.traffic import Traffic

        if not 0.001 <= self.rate <= 10_000_000:
            raise UserError(f"--rate must be from 0.001 to 10000000, not {self.rate}")
        day_seconds = duration_us("--day", self.day) / SECOND_US
        return Traffic(self.workload.value, self.rate, self.contents, day_seconds, self.seed)
