"""What a daemon says of itself: its status, and the terms on which its stream is billed."""

from typing import Any, NamedTuple

import orjson

from adapters.money.prices import Prices
from adapters.protocol.topics import PROTOCOL_VERSION
from planner.disks import Disks
from planner.line import Line

OFFLINE = b'{"state":"offline"}'


class Terms(NamedTuple):
    """What can change under a running stream."""

    line: Line
    policy: str
    prices: Prices | None

    def fields(self) -> dict[str, Any]:
        line = self.line
        extras: dict[str, Any] = {}
        if line.disks:
            extras["disks"] = {**line.disks._asdict(), "sizes": list(line.disks.sizes)}
        if self.prices and self.prices.storage:
            extras["prices"] = self.prices.as_dict()
        elif self.prices:
            # Earlier releases refuse `prices` with free storage.
            extras["transfer_price"] = self.prices.transfer
        shape: dict[str, Any] = {"lengths": list(line.lengths)}
        if line.branches:
            # A consumer written for a line then finds no `lengths`, and so cannot take it for one.
            shape = {"tree": {"parents": list(line.parents), **shape}, "names": list(line.names)}
        return {**shape, "hop_cost": line.hop_cost, "policy": self.policy, **extras}


class Change(NamedTuple):
    tick: int
    terms: Terms
    #: For each cache as it was numbered before: its number now, or 0. It is empty if all stay as
    #: they were, or a plain line only loses its far end.
    numbers: list[int]

    def fields(self) -> dict[str, Any]:
        moved = {"renumbered": self.numbers, "names": list(self.terms.line.names)}
        return {"tick": self.tick, **self.terms.fields(), **(moved if self.numbers else {})}


class PlannerStatus(NamedTuple):
    """An online daemon, as far as producers and caches need to know it."""

    line: Line
    tick_us: int
    event_clock: bool
    partitions: int
    policy: str = "dline"
    prices: Prices | None = None
    #: The size at which it bills a content that has none, or 0.
    default_size: int = 0
    #: By how many ticks its stream is ahead of its clock, since that was set back.
    clock_offset_ticks: int = 0

    @property
    def is_asked_by_name(self) -> bool:
        """Whether producers should name the nodes, since a running tree can renumber them."""
        return self.line.branches and self.line.has_names

    @property
    def terms(self) -> Terms:
        return Terms(self.line, self.policy, self.prices)

    def fields(self) -> dict[str, Any]:
        optional = {"size": self.default_size, "clock_offset_ticks": self.clock_offset_ticks}
        return {
            "clock": "event" if self.event_clock else "wall",
            "nodes": self.line.nodes,
            "names": self.line.names,
            "tick_us": self.tick_us,
            "partitions": self.partitions,
            **self.terms.fields(),
            **{key: value for key, value in optional.items() if value},
        }


class CleanStop(NamedTuple):
    """Where a stream ended, as its daemon said on leaving with every event planned."""

    epoch: str
    partitions: int
    #: The number after that of the stream's last purge.
    purges_end: int

    def status(self) -> bytes:
        return orjson.dumps({"state": "offline", **self._asdict()})

    def leaves_no_purge_after(self, epoch: str, seq: int) -> bool:
        return self.epoch == epoch and self.purges_end <= seq


def read_clean_stop(status: dict[str, Any]) -> CleanStop | None:
    fields: list[Any] = [status.get(name) for name in CleanStop._fields]
    is_whole = [type(field) for field in fields] == [str, int, int]
    return CleanStop(*fields) if is_whole and status.get("state") == "offline" else None


def read_terms(fields: Any) -> Terms:
    """Raises ValueError, KeyError or TypeError unless `fields` has them."""
    if "tree" in fields:
        # A status may have lost its names for want of room, and a tree's nodes are nothing without.
        tree, names = fields["tree"], list(fields["names"])
        line = Line(tree["lengths"], fields["hop_cost"], names, tree["parents"])
    else:
        line = Line(fields["lengths"], fields["hop_cost"], fields.get("names"))
    if (disks := fields.get("disks")) is not None:
        numbers = int(disks["free_memory_ticks"]), int(disks["default_size"])
        line = line.with_disks(Disks(tuple(disks["sizes"]), *numbers))
    prices = fields.get("prices")
    if "transfer_price" in fields:
        prices = {"storage": 0, "transfer": fields["transfer_price"]}
    return Terms(line, str(fields["policy"]), None if prices is None else Prices.from_dict(prices))


def read_change(fields: Any) -> Change:
    """Raises ValueError, KeyError or TypeError unless `fields` has one."""
    tick, terms, numbers = fields["tick"], read_terms(fields), list(fields.get("renumbered", ()))
    if any(type(number) is not int for number in (tick, *numbers)):
        raise TypeError("a change has whole numbers")
    if not all(0 <= number <= terms.line.nodes for number in numbers):
        raise ValueError("a node is renumbered to one that does not exist")
    return Change(tick, terms, numbers)


def online_status(instance: str, fields: dict[str, Any]) -> bytes:
    """`fields` are those of a `PlannerStatus`, and any others that describe the daemon."""
    return orjson.dumps({"state": "online", "v": PROTOCOL_VERSION, "instance": instance, **fields})


def starting_status(instance: str) -> bytes:
    return orjson.dumps({"state": "starting", "instance": instance})


def read_status(payload: bytes) -> dict[str, Any]:
    """The fields of a status, or none if it is not one."""
    try:
        status = orjson.loads(payload)
    except ValueError:
        return {}
    return status if isinstance(status, dict) else {}


def read_planner(status: dict[str, Any]) -> PlannerStatus | None:
    """The daemon that a status describes; None unless it is online and readable."""
    try:
        line, policy, prices = read_terms(status)
        tick_us, partitions = status["tick_us"], status["partitions"]
        size, offset = status.get("size", 0), status.get("clock_offset_ticks", 0)
        event_clock = status["clock"] == "event"
    except (ValueError, KeyError, TypeError, AttributeError):
        return None
    if any(type(number) is not int for number in (tick_us, partitions, size, offset)):
        return None
    if tick_us < 1 or partitions < 1:
        return None
    return PlannerStatus(line, tick_us, event_clock, partitions, policy, prices, size, offset)
