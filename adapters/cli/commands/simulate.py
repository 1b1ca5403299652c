from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from adapters.basics.text import describe_cost
from adapters.cli.broker_options import BrokerOptions
from adapters.cli.live_options import (
    Duration,
    LogOptions,
    Partitions,
    Prefix,
    TrafficOptions,
    Wait,
    join_planner,
    seconds,
    speed_factor,
)
from adapters.cli.options import AsJson, LineOptions, duration_us
from adapters.cli.output import print_facts, print_json
from adapters.cli.trace_options import TraceOptions


def simulate(
    broker: BrokerOptions,
    line: LineOptions,
    made_up: TrafficOptions,
    reading: TraceOptions,
    logs: LogOptions,
    paths: Annotated[
        list[Path] | None,
        Argument(metavar="[TRACE]...", help="Play these in place of made-up traffic."),
    ] = None,
    duration: Duration = "30s",
    speed: Annotated[
        str | None,
        Option(metavar="X", help="Times the traffic's own pace.  [default: 1; max for a trace]"),
    ] = None,
    prefix: Prefix = "dline",
    partitions: Partitions = None,
    wait: Wait = "5s",
    metrics: Annotated[
        str, Option(metavar="HOST:PORT", help="Where to serve the line's own bill and violations.")
    ] = "off",
    as_json: AsJson = False,
) -> None:
    """Play the caches: send traffic, obey the commands, and audit them.

    The line is the daemon's unless given. Exits 1 on any violation.
    """
    import asyncio
    from contextlib import ExitStack
    from dataclasses import replace
    from functools import partial

    from adapters.client.discovery import discover
    from adapters.replay.sizes import sized_batches
    from adapters.simulator.service import run_simulation
    from adapters.simulator.simulation import Simulation
    from adapters.traces.batch import rows_of

    address, patience = broker.resolve(), seconds("--wait", wait)
    factor = speed_factor(speed or ("max" if paths else "1"))
    traffic, length_us = made_up.traffic(), duration_us("--duration", duration, allow_zero=True)
    logs.start()
    found = asyncio.run(discover(address, prefix, partitions, patience, status_seconds=patience))
    setup, planner, is_online = join_planner(line, partitions, found)
    simulation = Simulation(address, prefix, planner, patience)
    with ExitStack() as stack:
        if paths:
            trace = stack.enter_context(reading.open(paths, setup, sizes=True))
            # A guess is not sent as a size, so that both ends can count the requests without one.
            batches = sized_batches(trace, replace(setup, default_size=0))
            play = partial(simulation.play, rows_of(batches), factor)
        else:
            play = partial(simulation.play_traffic, traffic, length_us, factor)
        asyncio.run(run_simulation(simulation, play, is_online, metrics))
    report(simulation.summary(), as_json, setup.money_sign)


def report(summary: dict[str, Any], as_json: bool, sign: str, *more: tuple[str, object]) -> None:
    """Print the simulated line's verdict, and exit 1 if it is against the planner."""
    if as_json:
        print_json(summary)
    else:
        facts = [(key, summary[key]) for key in ("requests", "violations")]
        if summary["resyncs"]:
            gaps = f"{summary['resyncs']}, around which {summary['unaudited']:,} requests"
            facts.append(("resyncs", f"{gaps} were not audited; the bill has gaps there too"))
        facts.append(("cost", describe_cost(summary["cost"])))
        print_facts([*facts, *_in_money(summary, sign), *more])
    if summary["violations"]:
        raise Exit(1)


def _in_money(summary: dict[str, Any], sign: str) -> list[tuple[str, object]]:
    from adapters.money.amounts import describe_money, format_bytes

    if "money" not in summary:
        return []
    hits = f"a byte hit ratio of {summary['byte_hit_ratio']:.1%}"
    facts: list[tuple[str, object]] = [
        ("money", describe_money(summary["money"], sign)),
        ("from the origin", f"{format_bytes(summary['origin_bytes'])}, {hits}"),
    ]
    if summary["made_up_sizes"]:
        facts.append(("sizes", "made up, from 10 kB to 100 MB; --size sets one for all"))
    if unsized := summary["unsized_requests"]:
        facts.append(("sizes", f"{unsized:,} requests had none, and count as --size, or else as 0"))
    return facts
