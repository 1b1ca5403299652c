"""Runs the three parts. The daemon and the line share a process, but talk only over the broker."""

import asyncio
import sys
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from prometheus_client.metrics_core import Metric

from adapters.basics.durations import wall_clock_us
from adapters.daemon.daemon import Daemon
from adapters.daemon.measuring import metrics as daemon_metrics
from adapters.daemon.settings import Settings
from adapters.demo.view import comparison, show
from adapters.metrics.server import Endpoints, serve_metrics
from adapters.mqtt.embedded import embedded_broker
from adapters.runtime.logs import log
from adapters.runtime.tasks import beside, stop_on_signals, together, unless_stopped, wait_until
from adapters.simulator import metrics as simulator_metrics
from adapters.simulator.simulation import Simulation
from adapters.simulator.traffic import Traffic

_PATIENCE_SECONDS = 30


async def run_demo(
    settings: Settings,
    traffic: Traffic,
    duration_us: int,
    metrics_address: str | None,
    linger_seconds: float,
) -> dict[str, Any]:
    stop, finished = stop_on_signals(), asyncio.Event()
    frozen_us: int | None = None
    setup = settings.setup
    with (
        embedded_broker() as broker,
        closing(Daemon(settings, broker, lambda: frozen_us or wall_clock_us())) as daemon,
    ):
        simulation = Simulation(broker, settings.topics.prefix, daemon.planner, _PATIENCE_SECONDS)

        def collect() -> Iterator[Metric]:
            yield from daemon_metrics.collect(daemon)
            yield from simulator_metrics.collect(simulation)

        endpoints = Endpoints(collect, daemon.why_unhealthy, daemon.why_not_ready)
        with serve_metrics(metrics_address, endpoints) as metrics_url:
            log.info("embedded broker at %s", broker.url)
            if metrics_url:
                log.info("metrics at %s", metrics_url)
            async with together(daemon.run(finished)):
                await daemon.connections.intake.up.wait()
                async with simulation.connected(), beside(show(simulation, daemon, sys.stderr)):
                    await unless_stopped(simulation.play_traffic(traffic, duration_us, 1), stop)
                    frozen_us = wall_clock_us()  # So the summary and the metrics end together.
                    await simulation.settle()
                await wait_until(stop, linger_seconds)
                finished.set()
    return {"policy": setup.policy, **simulation.summary(), **comparison(daemon)}
