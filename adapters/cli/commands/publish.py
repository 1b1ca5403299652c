from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

from typer import Option

from adapters.basics.text import printable
from adapters.cli.broker_options import BrokerOptions
from adapters.cli.live_options import (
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

if TYPE_CHECKING:
    from adapters.config.setup import Setup
    from adapters.protocol.status import PlannerStatus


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
    follow: Annotated[
        bool,
        Option("--follow", help="Send each request as the logs grow and rotate, until stopped."),
    ] = False,
    from_start: Annotated[
        bool, Option("--from-start", help="With --follow, send the lines already there too.")
    ] = False,
    prefix: Prefix = "dline",
    partitions: Partitions = None,
    wait: Wait = "5s",
    as_json: AsJson = False,
) -> None:
    """Send a trace's requests to a broker."""
    import asyncio

    from adapters.client.discovery import discover
    from adapters.client.feeding import feed_requests
    from adapters.client.producer import publish_requests
    from adapters.replay.sizes import sized_batches
    from adapters.runtime.logs import log
    from adapters.traces.batch import rows_of
    from adapters.traces.fields.places import Places
    from adapters.traces.live import LiveTrace

    address, factor, patience = broker.resolve(), speed_factor(speed), seconds("--wait", wait)
    logs.start()

    def join() -> tuple["Setup", "PlannerStatus"]:
        found = asyncio.run(discover(address, prefix, partitions, patience, status_seconds=0.5))
        setup, planner, is_online = join_planner(line, partitions, found)
        if not is_online:
            log.warning(
                "no daemon is online, so this is for %d nodes and %d partition(s); the broker "
                "holds requests only for a daemon that it has seen",
                setup.line.nodes,
                planner.partitions,
            )
        return setup, planner

    def warn(text: str) -> None:
        log.warning("%s", printable(text))

    if follow:
        # The files are opened first, so that no line goes by while the daemon is looked for.
        with LiveTrace(paths, reading.reading(sizes=True), from_start, warn) as live:
            setup, planner = join()
            places = Places(setup)
            log.info("following %s", printable(", ".join(map(str, paths))))
            sending = feed_requests(
                lambda: None if (new := live.poll(places)) is None else rows_of([new]),
                lambda: live.has_ended,
                address,
                prefix,
                planner,
                batch,
                patience,
            )
            messages = asyncio.run(sending)
        result: Mapping[str, object] = live.counts()
        facts = list(result.items())
    else:
        setup, planner = join()
        with reading.open(paths, setup, sizes=True) as trace:
            # The daemon's own default size is a guess, and must not come back as a real one.
            sized = setup if line.size else replace(setup, default_size=0)
            requests = rows_of(sized_batches(trace, sized))
            sending = publish_requests(requests, address, prefix, planner, factor, batch, patience)
            messages = asyncio.run(sending)
        result, facts = trace.summary.as_dict(), trace.summary.facts()
    if as_json:
        print_json({**result, "messages": messages})
    else:
        print_facts([*facts, ("messages", messages)])
