"""The options that several commands share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from typer import Option

from adapters.basics.durations import parse_duration
from adapters.basics.errors import UserError
from adapters.config.file import Config

if TYPE_CHECKING:
    from adapters.config.setup import Setup

DEFAULT_NODES = 8

AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]
PolicyName = Annotated[
    str,
    Option(metavar="NAME", help="dline, adaptive, dline-plus, origin, ttl, lce or ski-rental."),
]


def duration_us(flag: str, text: str, *, allow_zero: bool = False) -> int:
    try:
        value = parse_duration(text)
    except ValueError as error:
        raise UserError(f"{flag}: {error}") from None
    if not value and not allow_zero:
        raise UserError(f"{flag} must be longer than zero")
    return value


@dataclass(frozen=True)
class LineOptions:
    config: Config
    nodes: Annotated[
        int | None,
        Option(
            metavar="N", help=f"Caches on the line.  [default: the config's, or {DEFAULT_NODES}]"
        ),
    ] = None
    tick: Annotated[str, Option(metavar="DURATION", help="The length of a tick.")] = "1s"
    hop_cost: Annotated[
        int, Option(metavar="H", help="How many ticks of storage one hop is worth.")
    ] = 1
    delta: Annotated[
        int | None,
        Option(metavar="D", min=2, max=1 << 20, help="D-Line's δ.  [default: from the line]"),
    ] = None
    ttl: Annotated[
        str | None,
        Option(metavar="DURATION", help="The fixed time of ttl and lce.  [default: H ticks]"),
    ] = None

    def setup(self, policy: str = "dline") -> "Setup":
        from adapters.config.setup import Setup
        from planner import Line

        # --nodes beats the config file's nodes, unless it only confirms their number.
        nodes = self.config.nodes if self.nodes in (None, len(self.config.nodes)) else ()
        try:
            if nodes:
                line = Line([n.length for n in nodes], self.hop_cost, [n.name for n in nodes])
            else:
                count = DEFAULT_NODES if self.nodes is None else self.nodes
                line = Line.uniform(count, self.hop_cost)
        except ValueError as error:
            raise UserError(str(error)) from None
        tick_us = duration_us("--tick", self.tick)
        ttl_ticks = None
        if self.ttl is not None:
            ttl_ticks = -(-duration_us("--ttl", self.ttl, allow_zero=True) // tick_us)
        setup = Setup(line, tick_us, policy, self.delta, ttl_ticks, nodes)
        setup.make_policy()  # Refuses a bad name before any work starts.
        return setup
