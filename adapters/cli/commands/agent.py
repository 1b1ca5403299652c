from typing import Annotated

from typer import Option

from adapters.basics.durations import SECOND_US
from adapters.basics.errors import UserError
from adapters.cli.broker_options import BrokerOptions
from adapters.cli.cache_options import CacheOptions, find_node
from adapters.cli.live_options import LogOptions, Prefix
from adapters.cli.options import duration_us

#: Node N serves its metrics on this port plus N, clear of the daemon's.
_FIRST_METRICS_PORT = 9760


def agent(
    broker: BrokerOptions,
    caches: CacheOptions,
    logs: LogOptions,
    node: Annotated[str, Option(metavar="NAME", help="This cache's name or number on the line.")],
    prefix: Prefix = "dline",
    watch_only: Annotated[
        bool, Option("--watch-only/--act", help="Report and measure, but change nothing.")
    ] = False,
    drop_rate: Annotated[
        float, Option(metavar="N", help="Drop at most this many surplus copies a second.")
    ] = 100.0,
    fetch_rate: Annotated[
        float, Option(metavar="N", help="Prefetch at most this many contents a second.")
    ] = 50.0,
    audit_every: Annotated[
        str, Option(metavar="DURATION", help="How often to check what the cache really holds.")
    ] = "30s",
    agent_metrics: Annotated[
        str | None,
        Option(
            metavar="HOST:PORT",
            help="Where to serve /metrics, /healthz and /readyz, or off.  "
            f"[default: 127.0.0.1, port {_FIRST_METRICS_PORT} + the node's number]",
        ),
    ] = None,
) -> None:
    """Make a real nginx or Varnish follow the plan.

    Run one beside each cache, as the cache's user, after dline cache-config.
    """
    import asyncio

    from adapters.agent.service import run_agent
    from adapters.agent.settings import Settings
    from adapters.caches.home import Home
    from adapters.config.shape import line_of
    from adapters.protocol.topics import Topics

    for flag, rate in (("--drop-rate", drop_rate), ("--fetch-rate", fetch_rate)):
        if not 0.001 <= rate <= 1_000_000:
            raise UserError(f"{flag} must be from 0.001 to 1000000, not {rate}")
    number, name = find_node(caches.config, node)
    parent = None
    if caches.config.nodes:
        line = line_of(caches.config.nodes)
        above = line.parent_of[number]
        parent = above, line.names[above - 1] if above else None
    settings = Settings(
        caches.cache.value,
        Home.of(caches.cache_dir, name),
        number,
        name,
        Topics(prefix).prefix,
        watch_only,
        drop_rate,
        fetch_rate,
        duration_us("--audit-every", audit_every) / SECOND_US,
        caches.min_free_bytes,
        parent,
        caches.nodes()[number - 1 if caches.config.nodes else 0].disk,
    )
    address = broker.resolve()
    logs.start()
    asyncio.run(run_agent(settings, address, agent_metrics or str(_FIRST_METRICS_PORT + number)))
