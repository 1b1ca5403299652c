"""What every planning command is told: the line, the tick, the policy and the prices."""

import copyreg
from dataclasses import dataclass, field

from adapters.basics.errors import UserError
from adapters.config.file import NodeConfig
from adapters.money.prices import Prices
from planner import Line, make_policy
from planner.policy import Policy
from planner.tiers import ByTier

# Tasks carry their setup to other processes, and a compiled class cannot be pickled by itself.
copyreg.pickle(Line, lambda line: (Line, (line.lengths, line.hop_cost, line.names, line.parents)))


@dataclass(frozen=True)
class Setup:
    line: Line
    tick_us: int
    policy: str = "dline"
    delta: int | None = None
    ttl_ticks: ByTier | None = None
    #: The config file's nodes, if the line came from there.
    node_configs: tuple[NodeConfig, ...] = ()
    #: If given, they have set the line's hop cost, and bills are also shown in money.
    prices: Prices | None = None
    #: The size in bytes of a content that has none of its own; 0 if none was given.
    default_size: int = 0
    #: A hop's worth of time before it was rounded to ticks; None if it was given in ticks.
    hop_us: float | None = field(default=None, compare=False)

    def make_policy(self, name: str | None = None) -> Policy:
        """A new instance of the chosen policy, or of the one named."""
        try:
            return make_policy(name or self.policy, self.line, delta=self.delta, ttl=self.ttl_ticks)
        except ValueError as error:
            raise UserError(str(error)) from None
