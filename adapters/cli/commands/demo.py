from typing import Annotated

from typer import Option

from adapters.cli.commands.simulate import report
from adapters.cli.live_options import (
    Clock,
    ClockChoice,
    Duration,
    LogOptions,
    Metrics,
    Sample,
    Shadow,
    TrafficOptions,
    checked_share,
    seconds,
)
from adapters.cli.options import AsJson, LineOptions, PolicyName, duration_us

_SHADOWS = ("dline", "adaptive", "origin", "ttl")


def demo(
    line: LineOptions,
    made_up: TrafficOptions,
    logs: LogOptions,
    policy: PolicyName = "dline",
    duration: Duration = "30s",
    clock: ClockChoice = Clock.wall,
    metrics: Metrics = None,
    shadow: Shadow = None,
    sample: Sample = 1.0,
    linger: Annotated[
        str, Option(metavar="DURATION", help="Keep serving the final metrics for this long.")
    ] = "0s",
    as_json: AsJson = False,
) -> None:
    """Run a broker, the daemon and a simulated line together.

    Without --shadow it compares dline, adaptive, origin and ttl.
    """
    import asyncio

    from adapters.daemon.settings import Settings
    from adapters.demo.service import run_demo
    from adapters.demo.view import comparison_facts

    settings = Settings(
        line.setup(policy),
        event_clock=clock is Clock.event,
        shadows=tuple(shadow or (name for name in _SHADOWS if name != policy)),
        bound=True,
        sample=checked_share(sample),
    )
    traffic, length_us = made_up.traffic(), duration_us("--duration", duration, allow_zero=True)
    linger_seconds = seconds("--linger", linger)
    logs.start()
    summary = asyncio.run(run_demo(settings, traffic, length_us, metrics, linger_seconds))
    report(summary, as_json, *comparison_facts(policy, summary))
