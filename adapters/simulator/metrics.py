"""The simulated line's metrics."""

from collections.abc import Iterator

from prometheus_client.metrics_core import Metric

from adapters.metrics.families import counter
from adapters.simulator.simulation import Simulation


def collect(simulation: Simulation) -> Iterator[Metric]:
    findings = simulation.findings
    cost = {kind: simulation.cost[kind] for kind in ("storage", "transfer")}
    yield counter("simulator_cost", "The bill, as the simulated caches count it.", cost, "kind")
    yield counter("simulator_requests", "Requests sent.", simulation.requests)
    yield counter("simulator_violations", "Faults of the planner.", findings.violations, "kind")
    yield counter("simulator_resyncs", "Times the caches lost the stream.", findings.resyncs)
    if money := simulation.money:
        yield counter("simulator_money", "That bill in money.", money._asdict(), "kind")
