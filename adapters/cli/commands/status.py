"""`dline status`."""

from typing import TYPE_CHECKING, Any

from typer import Exit

from adapters.basics.durations import SECOND_US, format_duration
from adapters.cli.broker_options import BrokerOptions
from adapters.cli.live_options import LogOptions, Partitions, Prefix, Wait, seconds
from adapters.cli.options import AsJson
from adapters.cli.output import print_json, print_table

if TYPE_CHECKING:
    from adapters.client.asker import TimedReply

_COLUMNS = (
    "partition",
    "state",
    "policy",
    "clock",
    "nodes",
    "tick",
    "hop cost",
    "open tick",
    "lag",
)
#: What `--json` repeats of an online status.
_SHOWN = (
    *("version", "epoch", "policy", "policy_settings", "clock", "nodes", "names", "lengths"),
    *("hop_cost", "tick_us", "prices", "transfer_price", "disks", "size", "clock_offset_ticks"),
)


def status(
    broker: BrokerOptions,
    logs: LogOptions,
    prefix: Prefix = "dline",
    partitions: Partitions = None,
    wait: Wait = "5s",
    as_json: AsJson = False,
) -> None:
    """Show each partition's state, line and lag.

    The lag is how long a question waited for its answer. Exits 1 unless all answer.
    """
    import asyncio

    from adapters.client.asker import Asker
    from adapters.client.discovery import all_statuses
    from adapters.protocol.status import read_status
    from adapters.protocol.topics import Topics

    address, patience = broker.resolve(), seconds("--wait", wait)
    logs.start()

    async def look() -> list[dict[str, Any]]:
        payloads = await all_statuses(address, prefix, partitions, patience)
        asker = Asker("status", address, patience)

        async def look_at(partition: int) -> dict[str, Any]:
            found = read_status(payloads[partition] or b"")
            answer = None
            if found.get("state") == "online":
                answer = await asker.mark(Topics(prefix, partition, len(payloads)), patience)
            return _describe(partition, found, answer)

        async with asker.connected():
            return await asyncio.gather(*map(look_at, payloads))

    rows = asyncio.run(look())
    if as_json:
        print_json({"partitions": rows})
    else:
        print_table(_COLUMNS, map(_cells, rows), text_columns=4)
    if not all(row["lag_seconds"] is not None for row in rows):
        raise Exit(1)


def _describe(partition: int, found: dict[str, Any], answer: "TimedReply | None") -> dict[str, Any]:
    from adapters.config.shape import tier_sizes
    from adapters.protocol.status import read_planner

    state = found.get("state", "unknown")
    row = {"partition": partition, "state": state, "online": state == "online"}
    row |= {key: found[key] for key in _SHOWN if key in found}
    if planner := read_planner(found):
        row |= {"lengths": planner.line.lengths, "parents": planner.line.parents}
        row |= {"tiers": tier_sizes(planner.line)} if planner.line.branches else {}
    row |= dict.fromkeys(("lag_seconds", "seq", "tick", "tick_began"))
    if answer:
        reply = answer.reply
        row |= {"lag_seconds": answer.seconds, "seq": reply.position.seq, "tick": reply.tick}
        if planner:
            began_us = (reply.tick - planner.clock_offset_ticks) * planner.tick_us
            row["tick_began"] = began_us / SECOND_US
    return row


def _cells(row: dict[str, Any]) -> list[object]:
    from datetime import UTC, datetime, timedelta

    if not row["online"]:
        return [str(row["partition"]), row["state"], *["-"] * (len(_COLUMNS) - 2)]
    began, lag, tick_us = row["tick_began"], row["lag_seconds"], row.get("tick_us")
    opened = datetime.fromtimestamp(0, UTC) + timedelta(seconds=began or 0)
    return [
        str(row["partition"]),
        *(row.get(key, "-") for key in ("state", "policy", "clock")),
        "+".join(map(str, row["tiers"])) if "tiers" in row else row.get("nodes", "-"),
        format_duration(tick_us) if type(tick_us) is int else "-",
        row.get("hop_cost", "-"),
        f"{opened:%Y-%m-%d %H:%M:%S} UTC" if began else "-",
        "no answer" if lag is None else f"{lag:.3f} s",
    ]
