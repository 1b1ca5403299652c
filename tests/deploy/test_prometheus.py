"""The metrics, the configuration and the alerts, as promtool and the docs see them."""

import re
import signal
import time
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.deployment import DEPLOY, ROOT, alerts, metrics_in, passes
from tests.support.stage import Stage
from tests.support.waiting import eventually

CONFIG = DEPLOY / "prometheus/prometheus.yml"
RULE_FILES = yaml.safe_load(CONFIG.read_text())["rule_files"]


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """A scrape of the demo, which has the daemon's metrics, the shadows' and the simulator's."""
    with Stage(tmp_path_factory.mktemp("exported")) as stage:
        demo = stage.server("demo", "--duration", 0, "--config", DEPLOY / "line.toml").ready()
        text = demo.get("/metrics")[1]
        demo.stop()
    return text


def test_promtool_passes_the_metrics(exported):
    assert "dline_simulator_cost_total" in exported
    assert passes("promtool", "check", "metrics", input=exported) == ""


def test_every_metric_is_in_the_docs(exported):
    names = set(re.findall(r"^# TYPE (dline_\w+)", exported, re.MULTILINE))
    assert names
    assert names - set(re.findall(r"\w+", (ROOT / "docs/metrics.md").read_text())) == set()


def test_promtool_passes_the_configuration():
    report = passes("promtool", "check", "config", CONFIG)
    assert re.findall(r"(\d+) rules found", report) == [str(len(alerts(f))) for f in RULE_FILES]


@pytest.mark.parametrize("rules", RULE_FILES)
def test_the_alerts_pass_their_unit_tests(rules):
    file = Path(__file__).with_name(rules.replace("-", "_").replace(".yml", "_test.yml"))
    passes("promtool", "test", "rules", file)
    tests = yaml.safe_load(file.read_text())["tests"]
    checks = [check for test in tests for check in test["alert_rule_test"]]
    assert {check["alertname"] for check in checks if check.get("exp_alerts")} == set(alerts(rules))


def test_the_alerts_use_only_metrics_that_exist(exported):
    families = text_string_to_metric_families(exported)
    names = {sample.name for family in families for sample in family.samples}
    assert metrics_in("alerts.yml") - names == set()


def test_a_real_daemons_troubles_meet_their_alerts_conditions_and_no_others(site):
    config, broker = site.stage.directory / "line.toml", site.stage.embedded()
    config.write_text('storage_price = 0.08\ntransfer_price = 0.02\nclock = "event"\n')
    daemon = site.stage.daemon(broker, "--config", config, "--max-contents", 10).ready()
    peer, prometheus = site.stage.peer(broker), site.prometheus(f"127.0.0.1:{daemon.port}")
    eventually(lambda: prometheus.value("count_over_time(dline_ready[1m]) > 1"))

    # The example's own target is down, and the start of a process fills a core.
    def met():
        return prometheus.conditions_met("alerts.yml") - {"DlineDown", "DlineBacklogGrowing"}

    assert met() == set()
    began = time.time() - 100
    events = [{"content": f"c{n}", "node": 8, "time": began + n} for n in range(50)]
    events[25]["time"] += 50 * 60
    peer.send(events)
    config.write_text("tick = ")
    daemon.process.send_signal(signal.SIGHUP)
    troubles = {"CopiesForgotten", "ProducerClockWrong", "SizesMissing", "ReloadRefused"}
    eventually(lambda: met() == {f"Dline{name}" for name in troubles})


def test_every_alert_has_its_paragraph():
    page = (ROOT / "docs/monitoring.md").read_text()
    names = [name for rules in RULE_FILES for name in alerts(rules)]
    assert re.findall(r"^### (Dline\w+)", page, re.MULTILINE) == names
