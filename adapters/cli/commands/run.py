"""`dline run`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.cli.binding import Reread
from adapters.cli.live_options import (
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
from adapters.cli.output_login import DaemonBrokerOptions
from adapters.protocol.limits import (
    DEFAULT_ID_WINDOW,
    DEFAULT_MAX_CONTENTS,
    DEFAULT_MAX_JUMP,
    SAFE_STEP_US,
)

if TYPE_CHECKING:
    from adapters.daemon.settings import Settings


@dataclass(frozen=True)
class DaemonOptions:
    line: LineOptions
    policy: PolicyName = None
    clock: ClockChoice = Clock.wall
    state: Annotated[
        Path | None, Option(metavar="DIR", help="Keep the state here, to survive restarts.")
    ] = None
    reconfigure: Annotated[
        bool,
        Option("--reconfigure", help="Carry the state over to another line, policy or prices."),
    ] = False
    reset_clock: Annotated[
        bool,
        Option("--reset-clock", help="Set back a clock that has run ahead, and keep the epoch."),
    ] = False
    prefix: Prefix = "dline"
    partition: Annotated[str, Option(metavar="I/K", help="Be daemon I of K, counting from 0.")] = (
        "0/1"
    )
    shadow: Shadow = None
    bound: Annotated[
        bool | None,
        Option("--bound/--no-bound", help="Export the lower bound.  [default: with --shadow]"),
    ] = None
    sample: Sample = 1.0
    max_jump: Annotated[
        str,
        Option(metavar="DURATION", help="The furthest that one event can move the event clock."),
    ] = DEFAULT_MAX_JUMP
    max_contents: Annotated[
        int, Option(metavar="N", min=1, help="Forget contents, so that at most this many are live.")
    ] = DEFAULT_MAX_CONTENTS
    id_window: Annotated[
        int, Option(metavar="N", min=1, help="Drop a repeat of any of the last N event ids.")
    ] = DEFAULT_ID_WINDOW

    def settings(self) -> "Settings":
        from adapters.config.long_lines import slow_line_warning
        from adapters.daemon.settings import Settings
        from adapters.protocol.topics import Topics
        from adapters.runtime.logs import log

        try:
            number, count = map(int, self.partition.split("/"))
        except ValueError:
            raise UserError(
                f"--partition: {quoted(self.partition)} is not I/K, such as 0/4"
            ) from None
        max_jump_us = duration_us("--max-jump", self.max_jump)
        if max_jump_us < SAFE_STEP_US:
            raise UserError("--max-jump must be at least 1h")
        setup = self.line.setup(self.policy, warn=log.warning)
        shadows = tuple(name.lower() for name in self.shadow or ())
        for name in shadows:
            setup.make_policy(name)
        if warning := slow_line_warning(setup.line, [setup.policy, *shadows]):
            log.warning(warning)
        return Settings(
            setup,
            Topics(self.prefix, number, count),
            event_clock=self.clock is Clock.event,
            state=self.state,
            max_jump_us=max_jump_us,
            max_contents=self.max_contents,
            id_window=self.id_window,
            shadows=shadows,
            bound=bool(shadows) if self.bound is None else self.bound,
            sample=checked_share(self.sample),
            reconfigure=self.reconfigure,
            reset_clock=self.reset_clock,
        )


def run(
    broker: DaemonBrokerOptions,
    daemon: DaemonOptions,
    logs: LogOptions,
    reread: Reread,
    metrics: Metrics = None,
) -> None:
    """Run the daemon: requests in, commands out.

    Without --broker it starts the embedded broker on loopback. On SIGHUP it takes the line, its
    disks, the policy and the prices from the config file again.
    """
    from adapters.daemon.service import run_daemon

    def reread_settings() -> "Settings":
        options: DaemonOptions = reread.arguments()["daemon"]
        if not options.line.config.paths:
            raise UserError("the daemon was started without --config")
        if not (options.line.config.options or options.line.config.nodes):
            raise UserError("the config file is empty, as if it were still being written")
        return options.settings()

    logs.start()
    address = None if broker == DaemonBrokerOptions() else broker.resolve()
    run_daemon(daemon.settings(), address, metrics, reread_settings)
