from pathlib import Path
from typing import Annotated

from typer import Option

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.cli.live_options import (
    BrokerOptions,
    Clock,
    ClockChoice,
    LogOptions,
    Metrics,
    Prefix,
    Sample,
    Shadow,
    checked_share,
)
from adapters.cli.options import LineOptions, PolicyName, duration_us
from adapters.protocol.limits import (
    DEFAULT_ID_WINDOW,
    DEFAULT_MAX_CONTENTS,
    DEFAULT_MAX_JUMP,
    SAFE_STEP_US,
)


def run(
    broker: BrokerOptions,
    line: LineOptions,
    logs: LogOptions,
    policy: PolicyName = "dline",
    clock: ClockChoice = Clock.wall,
    state: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the state here, to survive restarts.")
    ] = None,
    metrics: Metrics = None,
    prefix: Prefix = "dline",
    partition: Annotated[
        str, Option(metavar="I/K", help="Be daemon I of K, counting from 0.")
    ] = "0/1",
    shadow: Shadow = None,
    bound: Annotated[
        bool | None,
        Option("--bound/--no-bound", help="Export the lower bound.  [default: with --shadow]"),
    ] = None,
    sample: Sample = 1.0,
    max_jump: Annotated[
        str,
        Option(metavar="DURATION", help="The furthest that one event can move the event clock."),
    ] = DEFAULT_MAX_JUMP,
    max_contents: Annotated[
        int, Option(metavar="N", min=1, help="Refuse new contents while this many are live.")
    ] = DEFAULT_MAX_CONTENTS,
    id_window: Annotated[
        int, Option(metavar="N", min=1, help="Drop a repeat of any of the last N event ids.")
    ] = DEFAULT_ID_WINDOW,
) -> None:
    """Run the daemon: requests in, commands out.

    Without --broker it starts the embedded broker on loopback.
    """
    from adapters.daemon.service import run_daemon
    from adapters.daemon.settings import Settings
    from adapters.protocol.topics import Topics

    try:
        number, count = map(int, partition.split("/"))
    except ValueError:
        raise UserError(f"--partition: {quoted(partition)} is not I/K, such as 0/4") from None
    max_jump_us = duration_us("--max-jump", max_jump)
    if max_jump_us < SAFE_STEP_US:
        raise UserError("--max-jump must be at least 1h")
    settings = Settings(
        line.setup(policy),
        Topics(prefix, number, count),
        event_clock=clock is Clock.event,
        state=state,
        max_jump_us=max_jump_us,
        max_contents=max_contents,
        id_window=id_window,
        shadows=tuple(shadow or ()),
        bound=bool(shadow) if bound is None else bound,
        sample=checked_share(sample),
    )
    logs.start()
    run_daemon(settings, None if broker == BrokerOptions() else broker.resolve(), metrics)
