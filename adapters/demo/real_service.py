"""The demo on real caches: an origin, caches and their agents, the broker and the daemon."""

import asyncio
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from typing import Any

from prometheus_client.metrics_core import Metric

from adapters.basics.durations import SECOND_US, wall_clock_us
from adapters.basics.errors import UserError
from adapters.caches.site import Tuning
from adapters.client.agents import Agents
from adapters.client.asker import Asker
from adapters.config.setup import Setup
from adapters.daemon.daemon import Daemon
from adapters.daemon.measuring import metrics as daemon_metrics
from adapters.daemon.settings import Settings
from adapters.demo.meter import SAMPLE_SECONDS, Meter
from adapters.demo.origin import FRESH_FOR_A_YEAR, Origin, Response, body_of
from adapters.demo.real_line import START_SECONDS, RealLine
from adapters.demo.view import comparison, show
from adapters.demo.viewers import Viewers
from adapters.metrics.server import Endpoints, serve_metrics
from adapters.mqtt.broker import Broker
from adapters.mqtt.embedded import embedded_broker
from adapters.runtime.logs import log
from adapters.runtime.tasks import beside, stop_on_signals, together, unless_stopped, wait_until
from adapters.simulator import metrics as simulator_metrics
from adapters.simulator.simulation import Simulation
from adapters.simulator.traffic import Traffic
from planner.tiers import ByTier

MAX_CACHES = 64
#: The time for the last requests to get from the logs to the planner.
_REPORT_SECONDS = 0.2


@dataclass(frozen=True)
class RealDemo:
    kind: str
    traffic: Traffic
    duration_us: int
    #: The size of the body at a URL, and how long the origin takes to send one.
    size_of: Callable[[str], int]
    download_seconds: float = 0
    headers: Mapping[str, str] = field(default_factory=FRESH_FOR_A_YEAR.copy)
    watch_only: bool = False
    #: For each, a line of the same caches without dline gets the same requests.
    rival_ttls_seconds: tuple[ByTier, ...] = ()

    def body(self, url: str) -> bytes:
        return body_of(url, self.size_of(url))

    def answer(self, url: str, request_headers: Mapping[str, str]) -> Response:
        return Response(self.body(url), self.headers, seconds=self.download_seconds)


async def run_real_demo(
    settings: Settings, demo: RealDemo, metrics_address: str | None, linger_seconds: float
) -> dict[str, Any]:
    stop, finished = stop_on_signals(), asyncio.Event()
    frozen_us: int | None = None
    setup = settings.setup
    # On fixed disks the same caches alone are a rival even with no TTL.
    rivals = [*demo.rival_ttls_seconds, *([None] if setup.line.disks else [])]
    if setup.line.nodes * (1 + len(rivals)) > MAX_CACHES:
        raise UserError(f"--caches starts at most {MAX_CACHES} caches: give fewer --nodes")
    with ExitStack() as stack:
        origin = stack.enter_context(Origin(demo.answer).serving())
        broker = stack.enter_context(embedded_broker())
        daemon = Daemon(settings, broker, lambda: frozen_us or wall_clock_us())
        stack.enter_context(closing(daemon))
        # It sends nothing here, but checks the planner's commands, and bills them.
        simulation = Simulation(broker, settings.topics.prefix, daemon.planner, START_SECONDS)

        def collect() -> Iterator[Metric]:
            yield from daemon_metrics.collect(daemon)
            yield from simulator_metrics.collect(simulation)

        def on_request(url: str) -> None:
            simulation.requests += 1
            simulation.requested_bytes += demo.size_of(url)

        async def play(meters: list[Meter]) -> None:
            nonlocal frozen_us
            # Many lines are sampled less often, so that measuring does not starve them.
            interval = SAMPLE_SECONDS + len(meters) // 3
            sampling = (meter.run(interval) for meter in meters)
            async with beside(show(simulation, daemon, sys.stderr), *sampling):
                await unless_stopped(viewers.play(demo.traffic, demo.duration_us), stop)
                await viewers.finish()
                await asyncio.sleep(_REPORT_SECONDS)
                frozen_us = wall_clock_us()  # So the real bill and the planned one end together.
            await asyncio.gather(*(asyncio.to_thread(meter.sample) for meter in meters))
            await simulation.settle()

        endpoints = Endpoints(collect, daemon.why_unhealthy, daemon.why_not_ready)
        if metrics_url := stack.enter_context(serve_metrics(metrics_address, endpoints)):
            log.info("metrics at %s", metrics_url)
        log.info("embedded broker at %s", broker.url)
        # The meter reads the counters of a Varnish that stores in memory.
        disks = setup.line.disks.sizes if setup.line.disks else ()
        tuning = Tuning(memory_bytes=max([Tuning.memory_bytes, *disks]))
        kinds = [(tuning, None), *((replace(tuning, is_alone=True), ttl) for ttl in rivals)]
        lines = [
            stack.enter_context(closing(RealLine(demo.kind, setup.line, origin.url, *each)))
            for each in kinds
        ]
        viewers = Viewers(lines, demo.body, on_request)
        async with together(daemon.run(finished)):
            await daemon.connections.intake.up.wait()
            async with simulation.connected():
                starting = _start(lines, broker, demo.watch_only, bool(metrics_url))
                await unless_stopped(starting, stop)
                if stop.is_set():
                    raise UserError("stopped before the caches were up")
                meters = [stack.enter_context(closing(Meter(line))) for line in lines]
                await play(meters)
            summary = {"policy": setup.policy, **simulation.summary(), **comparison(daemon)}
            summary |= {"caches": demo.kind, "failed": viewers.failed, **_bill(meters[0], setup)}
            summary["alone"] = [
                {"ttl_seconds": ttl, **_bill(meter, setup)}
                for ttl, meter in zip(rivals, meters[1:], strict=True)
            ]
            summary["volume"] = _planned_volume(daemon)
            await wait_until(stop, linger_seconds)
            finished.set()
    return summary


async def _start(
    lines: list[RealLine], broker: Broker, watch_only: bool, has_metrics: bool
) -> None:
    planned = lines[0]
    log.info("starting %d of %s", sum(len(line.sites) for line in lines), planned.kind)
    for line in lines:
        await line.start_caches()
    for number, site in planned.sites.items():
        flags = ["--watch-only"] if watch_only else []
        about = f"node {number} at http://{site.listen}, in {site.home.path}"
        if has_metrics:
            flags += ["--agent-metrics", address := planned.reserve_address()]
            about += f", agent's metrics at http://{address}/metrics"
        planned.start_agent(number, broker.url, flags)
        log.info("%s", about)
    asker = Asker("demo", broker, START_SECONDS)
    agents = Agents(asker.link, "dline", planned.line)
    asker.on_other = agents.take
    async with asker.connected():
        for _ in range(START_SECONDS):
            if not (late := await agents.wait_for(lambda status: status.problem is None, 1)):
                return
            if any(planned.agents[number].process.poll() is not None for number in late):
                break
    number, status = next(iter(late.items()))
    cause = status.problem if status and status.problem else planned.agents[number].last_words
    raise UserError(f"the agent of node {number} did not start: {cause}")


def _bill(meter: Meter, setup: Setup) -> dict[str, Any]:
    lengths = setup.line.lengths
    byte_lengths = sum(size * lengths[node - 1] for node, size in meter.fetched_bytes.items())
    byte_ticks = round(meter.byte_seconds * SECOND_US / setup.tick_us)
    bill: dict[str, Any] = {
        "real_cost": meter.cost(setup.line, setup.tick_us),
        "real_volume": {"byte_ticks": byte_ticks, "byte_lengths": byte_lengths},
    }
    if setup.line.disks:
        bill["real_peak_bytes"] = list(meter.peak_bytes.values())
    if setup.prices:
        bill["real_money"] = setup.prices.money(byte_ticks, byte_lengths, setup.tick_us).as_dict()
    return bill


def _planned_volume(daemon: Daemon) -> dict[str, int]:
    volume = daemon.bill.weighed.volume
    return {"byte_ticks": volume.byte_ticks, "byte_lengths": volume.byte_lengths}
