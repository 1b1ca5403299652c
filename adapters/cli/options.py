"""The options that several commands share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

from typer import Option

from adapters.basics.durations import format_duration, parse_duration
from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.cli.output import print_warning
from adapters.config.file import Config, NodeConfig
from adapters.config.slicing import DEFAULT_SLICE_SIZE, Slicing, slicing_of
from adapters.money.amounts import parse_bytes, parse_price
from adapters.money.prices import Prices
from adapters.money.rounding import coarse_tick_warning, whole_ticks

if TYPE_CHECKING:
    from adapters.config.setup import Setup
    from planner import Line

DEFAULT_NODES = 8

AsJson = Annotated[bool, Option("--json", help="Print the result as JSON.")]
PolicyName = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="dline, adaptive, subtree, dline-plus, origin, ttl, lce or ski-rental.  "
        "[default: adaptive on a tree or with disks, or else dline]",
    ),
]
Nodes = Annotated[
    int | None,
    Option(metavar="N", help=f"Caches on the line.  [default: the config's, or {DEFAULT_NODES}]"),
]
Tiers = Annotated[
    list[str] | None,
    Option(metavar="N,N...", help="A tree with so many caches in each tier, such as 1,3,12."),
]
Disk = Annotated[
    str | None,
    Option(
        metavar="BYTES",
        help="The fixed disk of every cache, such as 500GB; or one for each tier, as in 2TB,500GB; "
        "or none.",
    ),
]


@dataclass(frozen=True)
class SliceOptions:
    slice: Annotated[
        list[str] | None,
        Option(metavar="PATTERN", help="Paths that nginx stores in slices, such as *.mp4."),
    ] = None
    slice_size: Annotated[str, Option(metavar="BYTES", help="The size of a slice.")] = (
        DEFAULT_SLICE_SIZE
    )

    def slicing(self) -> Slicing | None:
        return slicing_of(self.slice or (), size_bytes("--slice-size", self.slice_size))


def duration_us(flag: str, text: str, *, allow_zero: bool = False) -> int:
    try:
        value = parse_duration(text)
    except ValueError as error:
        raise UserError(f"{flag}: {error}") from None
    if not value and not allow_zero:
        raise UserError(f"{flag} must be longer than zero")
    return value


def size_bytes(flag: str, text: str) -> int:
    try:
        return parse_bytes(text)
    except ValueError as error:
        raise UserError(f"{flag}: {error}") from None


def chosen_line(
    config: Config, nodes: int | None, tiers: list[str] | None, hop_cost: int = 1
) -> tuple["Line", tuple[NodeConfig, ...]]:
    """The line, and the config file's nodes if it came from there.

    A flag beats what the file says, unless it only confirms that.
    """
    from adapters.config.shape import line_of, line_of_tiers
    from planner import Line

    if tiers:
        in_file = config.options.get("tiers")
        is_flag = tiers not in (in_file, [in_file])
        if is_flag and len(tiers) > 1:
            raise UserError("give --tiers once, with commas between the tiers, as in 1,3,12")
        line = line_of_tiers(",".join(tiers), hop_cost)
        if nodes not in (None, line.nodes):
            is_nodes_flag = str(nodes) != config.options.get("nodes")
            if is_flag == is_nodes_flag:
                raise UserError(f"--tiers makes {line.nodes} nodes, but --nodes is {nodes}")
            if is_nodes_flag:
                return chosen_line(config, nodes, None, hop_cost)
        if config.nodes and (own := line_of(config.nodes, hop_cost)).parents == line.parents:
            return own, config.nodes
        if config.nodes and not is_flag:
            raise UserError("the config file's tiers are not those of its nodes: leave tiers out")
        return line, ()
    if config.nodes and nodes in (None, len(config.nodes)):
        return line_of(config.nodes, hop_cost), config.nodes
    try:
        return Line.uniform(DEFAULT_NODES if nodes is None else nodes, hop_cost), ()
    except ValueError as error:
        raise UserError(str(error)) from None


def with_chosen_disks(
    config: Config, nodes: tuple[NodeConfig, ...], disk: str | None
) -> tuple[NodeConfig, ...]:
    """The flag beats the nodes' own disks, while the file's key only stands in for them."""
    is_flag = disk not in (None, config.options.get("disk"))
    return tuple(replace(node, disk=0) for node in nodes) if is_flag else nodes


@dataclass(frozen=True)
class LineOptions:
    config: Config
    nodes: Nodes = None
    tiers: Tiers = None
    disk: Disk = None
    tick: Annotated[str, Option(metavar="DURATION", help="The length of a tick.")] = "1s"
    hop_cost: Annotated[
        str | None,
        Option(
            metavar="H",
            help="How much storage one hop is worth, in ticks or as a duration such as 3d.  "
            "[default: from the prices, or 1]",
        ),
    ] = None
    storage_price: Annotated[
        str | None,
        Option(metavar="PRICE", help="Of keeping a GB for a month of 30 days, such as 0.08."),
    ] = None
    transfer_price: Annotated[
        str | None, Option(metavar="PRICE", help="Of moving a GB over one unit of length.")
    ] = None
    size: Annotated[
        str | None,
        Option(metavar="BYTES", help="The size of contents that have none, such as 2MB."),
    ] = None
    delta: Annotated[
        int | None,
        Option(metavar="D", min=2, max=1 << 20, help="D-Line's δ.  [default: from the line]"),
    ] = None
    ttl: Annotated[
        str | None,
        Option(
            metavar="DURATION",
            help="The fixed time of ttl and lce, or one for each tier, as in 30d,7d.  "
            "[default: H ticks]",
        ),
    ] = None

    def setup(
        self, policy: str | None = None, warn: Callable[[str], None] = print_warning
    ) -> "Setup":
        from adapters.config.disks import disk_sizes, disks_of
        from adapters.config.setup import Setup
        from planner.tiers import by_tier

        tick_us = duration_us("--tick", self.tick)
        prices, sign = self._prices()
        hop_us = self._hop_us(prices)
        hop_cost = self._given_ticks() if hop_us is None else _rounded(hop_us, tick_us, warn)
        line, nodes = chosen_line(self.config, self.nodes, self.tiers, hop_cost)
        size = 0 if self.size is None else size_bytes("--size", self.size)
        nodes = with_chosen_disks(self.config, nodes, self.disk)
        if any(sizes := disk_sizes(line, nodes, self.disk)):
            is_free = self.hop_cost is None and not (prices and prices.storage)
            line = line.with_disks(disks_of(line, sizes, tick_us, is_free, size))
        elif prices and not prices.storage:
            fault = "--transfer-price needs --storage-price too, per GB and month"
            if self.storage_price is not None:
                fault = "the storage price must be a number above zero"
            raise UserError(f"{fault}, unless the caches have a fixed --disk")
        if policy is None:
            policy = "adaptive" if line.branches or line.disks else "dline"
        ttl_ticks = None
        if self.ttl is not None:
            times_us = (duration_us("--ttl", text, allow_zero=True) for text in self.ttl.split(","))
            ttl_ticks = by_tier([-(-time_us // tick_us) for time_us in times_us])
        terms = line, tick_us, policy.lower(), self.delta, ttl_ticks
        setup = Setup(*terms, nodes, prices, size, hop_us, self.disk, sign)
        setup.make_policy()  # Refuses a bad name before any work starts.
        return setup

    def _prices(self) -> tuple[Prices | None, str]:
        """With their sign."""
        storage, storage_sign = _price("--storage-price", self.storage_price)
        transfer, sign = _price("--transfer-price", self.transfer_price)
        if storage is None and transfer is None:
            return None, ""
        if sign and storage_sign and sign.strip() != storage_sign.strip():
            both = f"{storage_sign.strip()} and in {sign.strip()}"
            raise UserError(f"the prices are in {both}: give both in one currency")
        if transfer is None:
            raise UserError("--storage-price needs --transfer-price too, per GB and unit of length")
        if self.hop_cost is not None:
            where = " (hop_cost in the config file)" if "hop_cost" in self.config.options else ""
            raise UserError(
                "--storage-price and --transfer-price set the hop cost: "
                f"give them or --hop-cost{where}, not both"
            )
        try:
            return Prices(storage or 0, transfer), sign or storage_sign
        except ValueError as error:
            raise UserError(str(error)) from None

    def _hop_us(self, prices: Prices | None) -> float | None:
        if prices:
            return prices.hop_us if prices.storage else None
        if self.hop_cost is not None and self.hop_cost.rstrip()[-1:].isalpha():
            return duration_us("--hop-cost", self.hop_cost)
        return None

    def _given_ticks(self) -> int:
        try:
            return 1 if self.hop_cost is None else int(self.hop_cost)
        except ValueError:
            raise UserError(
                f"--hop-cost: {quoted(self.hop_cost)} is neither a whole number of ticks nor "
                "a duration such as 3d"
            ) from None


def _price(flag: str, text: str | float | None) -> tuple[float | None, str]:
    try:
        return (None, "") if text is None else parse_price(str(text))
    except ValueError as error:
        raise UserError(f"{flag}: {error}") from None


def _rounded(hop_us: float, tick_us: int, warn: Callable[[str], None]) -> int:
    from planner.line import MAX_HOP_COST

    ticks = whole_ticks(hop_us, tick_us)
    if ticks > MAX_HOP_COST:
        raise UserError(
            f"a hop is worth {ticks:,} ticks of {format_duration(tick_us)}, and the limit is "
            f"{MAX_HOP_COST:,}: use a longer --tick"
        )
    if warning := coarse_tick_warning(hop_us, tick_us):
        warn(warning)
    return ticks
