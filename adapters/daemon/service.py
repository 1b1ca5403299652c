"""`dline run`: the daemon as a process, with its endpoints, its signals and perhaps its broker."""

import asyncio
import gc
from contextlib import ExitStack, closing
from functools import partial

from adapters.daemon.daemon import Daemon
from adapters.daemon.metrics import collect
from adapters.daemon.settings import Settings
from adapters.metrics.server import Endpoints, serve_metrics
from adapters.mqtt.broker import Broker
from adapters.mqtt.embedded import embedded_broker
from adapters.runtime.logs import log
from adapters.runtime.tasks import stop_on_signals

_MQTT_PORT = 1883


def run_daemon(settings: Settings, broker: Broker | None, metrics_address: str | None) -> None:
    # Young objects are mostly live contents, which the collector would visit to no purpose.
    gc.set_threshold(20_000)
    asyncio.run(_run(settings, broker, metrics_address))


async def _run(settings: Settings, broker: Broker | None, metrics_address: str | None) -> None:
    stop = stop_on_signals()
    with ExitStack() as stack:
        is_embedded = broker is None
        broker = broker or stack.enter_context(embedded_broker(_MQTT_PORT))
        daemon = stack.enter_context(closing(Daemon(settings, broker)))
        endpoints = Endpoints(partial(collect, daemon), daemon.why_unhealthy, daemon.why_not_ready)
        metrics_url = stack.enter_context(serve_metrics(metrics_address, endpoints))
        if is_embedded:
            log.info("embedded broker at %s", broker.url)
        if metrics_url:
            log.info("metrics at %s", metrics_url)
        if settings.state:
            live = daemon.core.engine.live_contents
            log.info("state in %s, with %d live contents", settings.state, live)
        else:
            log.warning("running in memory: without --state a restart forgets every copy")
        await daemon.run(stop)
    log.info("stopped")
