"""`dline simulate`: the simulated line as a process."""

from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

from adapters.basics.errors import UserError
from adapters.metrics.server import Endpoints, serve_metrics
from adapters.runtime.logs import log
from adapters.runtime.tasks import beside, stop_on_signals, unless_stopped
from adapters.simulator.metrics import collect
from adapters.simulator.simulation import Simulation


async def run_simulation(
    simulation: Simulation,
    play: Callable[[], Coroutine[Any, Any, None]],
    daemon_is_online: bool,
    metrics_address: str,
) -> None:
    async def refuse_latecomer() -> None:
        if not daemon_is_online:
            log.warning("no daemon is online: starting from empty caches")
            await simulation.await_daemon()
            raise UserError("the daemon came after the traffic began: give a longer --wait")

    with serve_metrics(metrics_address, Endpoints(partial(collect, simulation))) as metrics_url:
        if metrics_url:
            log.info("metrics at %s", metrics_url)
        async with simulation.connected(sync=daemon_is_online), beside(refuse_latecomer()):
            await unless_stopped(play(), stop_on_signals())
            await simulation.settle()
