from typing import Annotated

from typer import Exit, Option

from adapters.basics.durations import SECOND_US
from adapters.basics.errors import UserError
from adapters.cli.binding import flag_only
from adapters.cli.cache_options import CacheKind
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

_SHADOWS = ("adaptive", "origin", "ttl")
_BODY_BYTES = 10_000
_MAX_BODY_BYTES = 100_000_000


def demo(
    line: LineOptions,
    made_up: TrafficOptions,
    logs: LogOptions,
    policy: PolicyName = None,
    duration: Duration = "30s",
    clock: ClockChoice = Clock.wall,
    metrics: Metrics = None,
    shadow: Shadow = None,
    sample: Sample = 1.0,
    linger: Annotated[
        str, Option(metavar="DURATION", help="Keep serving the final metrics for this long.")
    ] = "0s",
    caches: Annotated[
        CacheKind | None,
        flag_only(Option(case_sensitive=False, help="Start real caches, and HTTP clients.")),
    ] = None,
    versus_ttl: Annotated[
        list[str] | None,
        flag_only(
            Option(
                metavar="DURATION",
                help="Also run the same caches without dline, with this TTL, or one for each "
                "tier, as in 6s,3s. Repeatable.",
            )
        ),
    ] = None,
    watch_only: Annotated[
        bool, flag_only(Option("--watch-only", help="The agents report, but change nothing."))
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Run a broker, the daemon and a line or tree of caches together.

    The caches are simulated, unless --caches is given. Without --shadow it compares adaptive,
    origin, ttl and dline, or on a tree subtree. With --caches and --disk, the same caches also run
    alone on the same disks.
    """
    import asyncio

    from adapters.daemon.settings import Settings
    from adapters.demo.service import run_demo
    from adapters.demo.view import comparison_facts
    from planner.policies import DISK_POLICIES

    setup = line.setup(policy)
    if caches:
        setup = setup.with_default_size(setup.default_size or _BODY_BYTES)
        if setup.default_size > _MAX_BODY_BYTES:
            raise UserError("--size must be at most 100MB with --caches, which moves real bodies")
    elif versus_ttl or watch_only:
        raise UserError("--versus-ttl and --watch-only need --caches")
    guard = "subtree" if setup.line.branches else "dline"
    usual = DISK_POLICIES if setup.line.disks else (guard, *_SHADOWS)
    others = (name for name in usual if name != setup.policy)
    settings = Settings(
        setup,
        event_clock=clock is Clock.event,
        shadows=tuple(name.lower() for name in shadow or others),
        bound=True,
        sample=checked_share(sample),
    )
    traffic, length_us = made_up.traffic(), duration_us("--duration", duration, allow_zero=True)
    linger_seconds = seconds("--linger", linger)
    logs.start()
    if not caches:
        summary = asyncio.run(run_demo(settings, traffic, length_us, metrics, linger_seconds))
        report(summary, as_json, setup.money_sign, *comparison_facts(setup, summary))
        return

    from adapters.demo.real_service import RealDemo, run_real_demo
    from adapters.demo.real_view import real_facts
    from planner.tiers import by_tier

    real = RealDemo(
        caches.value,
        traffic,
        length_us,
        lambda url: setup.default_size,
        watch_only=watch_only,
        rival_ttls_seconds=tuple(
            by_tier([_whole_seconds(part) for part in ttl.split(",")]) for ttl in versus_ttl or ()
        ),
    )
    summary = asyncio.run(run_real_demo(settings, real, metrics, linger_seconds))
    facts = [*comparison_facts(setup, summary), *real_facts(summary, setup.money_sign)]
    report(summary, as_json, setup.money_sign, *facts)
    if summary["failed"]:
        raise Exit(1)


def _whole_seconds(ttl: str) -> int:
    whole, rest = divmod(duration_us("--versus-ttl", ttl), SECOND_US)
    if rest:
        raise UserError("--versus-ttl must be whole seconds, as a cache's own times are")
    return whole
