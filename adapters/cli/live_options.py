"""The options of the commands that talk to a broker."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, NamedTuple

from typer import Option

from adapters.basics.durations import SECOND_US, format_duration
from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.cli.options import LineOptions, duration_us

if TYPE_CHECKING:
    from adapters.config.setup import Setup
    from adapters.protocol.status import PlannerStatus
    from adapters.simulator.traffic import Traffic


class Clock(StrEnum):
    wall = "wall"
    event = "event"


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
    planner: "PlannerStatus"
    is_online: bool


def join_planner(
    line: LineOptions, partitions: int | None, found: "PlannerStatus | None"
) -> Joined:
    """The options' line, with whatever they leave open taken from the daemon that was found."""
    from adapters.protocol.status import PlannerStatus
    from planner import Line

    defaults = LineOptions(line.config)
    if found is not None and line.tick == defaults.tick:
        # Prices, or a hop cost given as a duration, turn into ticks of the daemon's length.
        line = replace(line, tick=format_duration(found.tick_us))
    setup = line.setup()
    if found is None:
        planner = PlannerStatus(setup.line, setup.tick_us, False, partitions or 1)
        planner = planner._replace(prices=setup.prices, default_size=setup.default_size)
        return Joined(setup, planner, False)
    theirs = found.line
    gives_nodes = line.nodes is not None or line.tiers or line.config.nodes
    gives_shape = line.tiers or setup.node_configs
    is_tree_of_others = theirs.branches and theirs.has_names and setup.line.names != theirs.names
    gives_hop_cost = setup.prices or line.hop_cost not in (None, "1")
    for differs, flag, value in (
        (gives_nodes and setup.line.nodes != theirs.nodes, "--nodes", theirs.nodes),
        (gives_shape and setup.line.parents != theirs.parents, "the parents", theirs.parents),
        (setup.node_configs and is_tree_of_others, "the nodes", theirs.names),
        (setup.node_configs and setup.line.lengths != theirs.lengths, "lengths", theirs.lengths),
        (setup.tick_us != found.tick_us, "--tick", format_duration(found.tick_us)),
        (gives_hop_cost and setup.line.hop_cost != theirs.hop_cost, "--hop-cost", theirs.hop_cost),
    ):
        if differs:
            raise UserError(f"the daemon has {flag} {quoted(value)}: give the same, or none")
    names = setup.line.names if setup.node_configs else theirs.names
    agreed = Line(theirs.lengths, theirs.hop_cost, names, theirs.parents)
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
