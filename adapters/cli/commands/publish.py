from typing import Annotated

from typer import Option

from adapters.cli.live_options import (
    BrokerOptions,
    LogOptions,
    Partitions,
    Prefix,
    Wait,
    join_planner,
    seconds,
    speed_factor,
)
from adapters.cli.options import AsJson, LineOptions
from adapters.cli.output import print_facts, print_json
from adapters.cli.trace_options import TraceOptions, TracePaths


def publish(
    paths: TracePaths,
    broker: BrokerOptions,
    line: LineOptions,
    reading: TraceOptions,
    logs: LogOptions,
    speed: Annotated[
        str, Option(metavar="X", help="1 is the trace's own pace, 60 a minute a second.")
    ] = "max",
    batch: Annotated[
        int, Option(metavar="N", min=1, max=5_000, help="The most events in one message.")
    ] = 500,
    prefix: Prefix = "dline",
    partitions: Partitions = None,
    wait: Wait = "5s",
    as_json: AsJson = False,
) -> None:
    """Send a trace's requests to a broker."""
    import asyncio

    from adapters.client.discovery import discover
    from adapters.client.producer import publish_requests
    from adapters.runtime.logs import log
    from adapters.traces.batch import rows_of

    address, factor, patience = broker.resolve(), speed_factor(speed), seconds("--wait", wait)
    logs.start()
    found = asyncio.run(discover(address, prefix, partitions, patience, status_seconds=0.5))
    setup, planner, is_online = join_planner(line, partitions, found)
    with reading.open(paths, setup) as trace:
        if not is_online:
            log.warning(
                "no daemon is online, so this is for %d nodes and %d partition(s); the broker "
                "holds requests only for a daemon that it has seen",
                setup.line.nodes,
                planner.partitions,
            )
        requests = rows_of(trace.batches())
        messages = asyncio.run(
            publish_requests(requests, address, prefix, planner, factor, batch, patience)
        )
    if as_json:
        print_json({**trace.summary.as_dict(), "messages": messages})
    else:
        print_facts([*trace.summary.facts(), ("messages", messages)])
