"""What every planning command is told: the line, the tick, the policy and the prices."""

import copyreg
from dataclasses import dataclass, field, replace

from adapters.basics.errors import UserError
from adapters.config.file import NodeConfig
from adapters.money.amounts import format_bytes, format_money
from adapters.money.prices import BY_THE_BYTE, Prices
from planner import Line, make_policy
from planner.policy import Policy
from planner.tiers import ByTier

# Tasks carry their setup to other processes, and a compiled class cannot be pickled by itself.
copyreg.pickle(
    Line, lambda line: (Line, (line.lengths, line.hop_cost, line.names, line.parents, line.disks))
)


@dataclass(frozen=True)
class Setup:
    line: Line
    tick_us: int
    policy: str = "dline"
    delta: int | None = None
    ttl_ticks: ByTier | None = None
    #: The config file's nodes, if the line came from there.
    node_configs: tuple[NodeConfig, ...] = ()
    #: If given, bills are also shown in money. With a storage price, they have set the hop cost.
    prices: Prices | None = None
    #: The size in bytes of a content that has none of its own; 0 if none was given.
    default_size: int = 0
    #: A hop's worth of time before it was rounded to ticks; None if it was given in ticks.
    hop_us: float | None = field(default=None, compare=False)
    #: The text of --disk, which holds for the nodes that name no disk of their own.
    disk_text: str | None = field(default=None, compare=False)
    #: The currency's sign, if a price was typed with one; see `signed`.
    money_sign: str = field(default="", compare=False)

    @property
    def rates(self) -> Prices | None:
        """What ranks the plans, if contents count by their size."""
        return self.prices or (None if self.line.rent else BY_THE_BYTE)

    def format_amount(self, amount: float, like: float | None = None) -> str:
        """A bill by `rates`, or else in the model's unit."""
        if self.prices:
            return format_money(amount, like, self.money_sign)
        return format_bytes(amount) if self.rates else f"{round(amount):,}"

    def with_default_size(self, size: int) -> "Setup":
        disks = self.line.disks and self.line.disks._replace(default_size=size)
        return replace(self, line=self.line.with_disks(disks), default_size=size)

    def make_policy(self, name: str | None = None) -> Policy:
        """A new instance of the chosen policy, or of the one named."""
        try:
            return make_policy(name or self.policy, self.line, delta=self.delta, ttl=self.ttl_ticks)
        except ValueError as error:
            raise UserError(str(error)) from None
