"""The agent as a process, with its endpoints and its signals."""

from contextlib import closing
from functools import partial

from adapters.agent.agent import Agent
from adapters.agent.metrics import collect
from adapters.agent.settings import Settings
from adapters.metrics.server import Endpoints, serve_metrics
from adapters.mqtt.broker import Broker
from adapters.runtime.logs import log
from adapters.runtime.tasks import stop_on_signals


async def run_agent(settings: Settings, broker: Broker, metrics_address: str) -> None:
    stop = stop_on_signals()
    with closing(Agent(settings, broker)) as agent:
        endpoints = Endpoints(partial(collect, agent), agent.why_unhealthy, agent.why_not_ready)
        with serve_metrics(metrics_address, endpoints) as metrics_url:
            verb = "watching" if settings.watch_only else "driving"
            log.info("%s %s in %s", verb, settings.kind, settings.home.path)
            if metrics_url:
                log.info("metrics at %s", metrics_url)
            await agent.run(stop)
    log.info("stopped")
