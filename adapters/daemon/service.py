"""`dline run`: the daemon as a process, with its endpoints, its signals and perhaps its broker."""

import asyncio
import signal
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace

from adapters.basics.errors import UserError
from adapters.daemon.daemon import Daemon
from adapters.daemon.measuring import metrics
from adapters.daemon.settings import Settings
from adapters.metrics.server import Endpoints, serve_metrics
from adapters.mqtt.broker import Broker
from adapters.mqtt.embedded import embedded_broker
from adapters.runtime.garbage import keep_collections_short
from adapters.runtime.logs import log
from adapters.runtime.out_of_memory import exit_when_out_of_memory
from adapters.runtime.tasks import beside, stop_on_signals

_MQTT_PORT = 1883
_MEMORY_ADVICE = "allow the process more, or lower --max-contents"


def run_daemon(
    settings: Settings,
    broker: Broker | None,
    metrics_address: str | None,
    reread_settings: Callable[[], Settings],
) -> None:
    keep_collections_short()
    asyncio.run(_run(settings, broker, metrics_address, reread_settings))


async def _run(
    settings: Settings,
    broker: Broker | None,
    metrics_address: str | None,
    reread_settings: Callable[[], Settings],
) -> None:
    stop, hung_up = stop_on_signals(), asyncio.Event()
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, hung_up.set)
    daemon: Daemon | None = None
    endpoints = endpoints_of(lambda: daemon)
    with ExitStack() as stack:
        stack.enter_context(exit_when_out_of_memory(_MEMORY_ADVICE))
        is_embedded = broker is None
        broker = broker or stack.enter_context(embedded_broker(_MQTT_PORT))
        metrics_url = stack.enter_context(serve_metrics(metrics_address, endpoints))
        # On a thread, so that the endpoints answer however long a large state takes.
        daemon = stack.enter_context(closing(await asyncio.to_thread(Daemon, settings, broker)))
        if is_embedded:
            log.info("embedded broker at %s", broker.url)
        if metrics_url:
            log.info("metrics at %s", metrics_url)
        if settings.state:
            live = daemon.core.engine.live_contents
            log.info("state in %s, with %d live contents", settings.state, live)
        else:
            log.warning("running in memory: without --state a restart forgets every copy")
        async with beside(_reload_on(hung_up, daemon, reread_settings)):
            await daemon.run(stop)
    log.info("stopped")


def endpoints_of(recovered: Callable[[], Daemon | None]) -> Endpoints:
    """`recovered` gives the daemon, once there is one."""
    return Endpoints(
        lambda: metrics.collect(daemon) if (daemon := recovered()) else metrics.while_recovering(),
        lambda: daemon.why_unhealthy() if (daemon := recovered()) else None,
        lambda: daemon.why_not_ready() if (daemon := recovered()) else "recovering the state",
    )


async def _reload_on(
    hung_up: asyncio.Event, daemon: Daemon, reread_settings: Callable[[], Settings]
) -> None:
    while await hung_up.wait():
        hung_up.clear()
        try:
            new, old = reread_settings(), daemon.settings
            daemon.reconfigure(new.setup.with_default_size(old.setup.default_size))
        except UserError as error:
            daemon.reconfigurations["refused"] += 1
            daemon.last_reload_refused = True
            log.error("SIGHUP changes nothing: %s", error)
            continue
        daemon.last_reload_refused = False
        log.info("SIGHUP: the line, its disks, the policy and the prices are now the config file's")
        if replace(new, setup=old.setup) != old or new.setup.default_size != old.setup.default_size:
            log.warning("SIGHUP: other settings have changed too, and those take a restart")
