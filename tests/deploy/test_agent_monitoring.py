"""The caches dashboard and the agents' alerts, on a Prometheus that scrapes real agents."""

from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from tests.support.caches import real_caches
from tests.support.dashboards import DISK_PANELS, View, panels_of
from tests.support.deployment import Site, alerts, metrics_in
from tests.support.planned_line import Load, PlannedLine
from tests.support.stage import Stage
from tests.support.waiting import eventually

FLAGS = ("--tick", "100ms", "--storage-price", 2592, "--transfer-price", 0.001)
RULES = "agent-alerts.yml"


@contextmanager
def watching(directory, *flags):
    with Stage(directory) as stage, real_caches("nginx", 2) as scene:
        line = PlannedLine(stage, scene, *flags)
        daemon = f"127.0.0.1:{line.daemon.port}"
        agents = [f"127.0.0.1:{port}" for port in line.ports.values()]
        prometheus = Site(stage).prometheus(daemon, agents=agents)
        eventually(lambda: prometheus.value("sum(up)") == 3)
        with Load(scene).running() as load:
            load.go_on(100)
            eventually(lambda: prometheus.value("min(dline_agent_money_total)"))
        eventually(lambda: prometheus.value("min(count_over_time(dline_agent_ready[1h]))") > 40)
        yield SimpleNamespace(line=line, prometheus=prometheus, view=View(prometheus, daemon))


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    with watching(tmp_path_factory.mktemp("agents"), *FLAGS, "--shadow", "ttl") as found:
        yield found


def test_the_panels_for_fixed_disks_return_data(tmp_path):
    with watching(tmp_path, *FLAGS, "--disk", "1GB") as found:
        assert len(DISK_PANELS) > 1
        found.view.assert_draws(DISK_PANELS)


def test_every_query_of_the_caches_dashboard_returns_data(watched):
    watched.view.assert_draws(panels_of("caches"))


def test_the_real_bill_is_the_agents_own_and_the_planned_one_the_daemons(watched):
    view = watched.view
    for unit, title in (("cost", "Real and planned bill"), ("money", "Real and planned money")):
        metrics = {
            "real": f"dline_agent_{unit}_total",
            "planned": f"dline_{unit}_total",
            "ttl (shadow)": f'dline_sample_{unit}_total{{policy="ttl"}}',
        }
        bills = {
            name: view.prometheus.value(f"sum({m} @ {view.end})") for name, m in metrics.items()
        }
        # Prometheus extrapolates from each last scrape, by at most 1.1 of the 40 intervals.
        assert view.read(title) == pytest.approx(bills, rel=0.03)
    assert view.read("Agents by mode") == {"acting": 2}
    assert view.read("Silent agents") == {"silent": 0}


def test_the_agents_alerts_use_only_metrics_that_exist(watched):
    assert metrics_in(RULES) - set(watched.prometheus.ask("label/__name__/values")) == set()


def test_an_agent_that_dies_is_called_silent_and_is_not_taken_for_a_daemon(watched):
    prometheus, agent = watched.prometheus, watched.line.real.agents[2]
    eventually(lambda: prometheus.conditions_met(RULES) == set())
    agent.process.kill()
    eventually(lambda: prometheus.conditions_met(RULES) == {"DlineAgentSilent"})
    down = prometheus.ask("query", query=alerts("alerts.yml")["DlineDown"])["result"]
    assert {series["metric"]["job"] for series in down} <= {"dline"}
