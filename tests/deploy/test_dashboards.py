"""The committed dashboards: as files, and as queries to a real Prometheus."""

import json
import os
import re
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from jsonschema import Draft7Validator

from tests.support.dashboards import (
    DASHBOARDS,
    FILES,
    MONTH_SECONDS,
    PANELS,
    RANGE_SECONDS,
    View,
    legend,
    panels_of,
    targets_of,
)
from tests.support.deployment import DEPLOY, ROOT, Site, passes
from tests.support.stage import Stage
from tests.support.waiting import eventually

KINDS = ("storage", "transfer")
DAEMON_PANELS = panels_of("cost", "money", "health")


def test_the_committed_dashboards_are_the_generated_ones(tmp_path):
    passes("python", "-m", "deploy.grafana", tmp_path, cwd=ROOT)
    generated = {file.name: file.read_text() for file in tmp_path.iterdir()}
    assert generated == {f.name: f.read_text() for f in FILES}, "run python -m deploy.grafana"


def test_every_panel_has_a_title_of_its_own_a_unit_and_a_description():
    assert len({panel["title"] for panel in PANELS}) == len(PANELS)
    for panel in PANELS:
        assert panel["description"], panel["title"]
        assert panel["fieldConfig"]["defaults"]["unit"], panel["title"]


@pytest.mark.skipif(
    "GRAFANA_SCHEMAS" not in os.environ,
    reason="no package ships Grafana's schemas: set GRAFANA_SCHEMAS as in docs/architecture.md",
)
def test_the_dashboards_pass_grafanas_published_schemas():
    def validate(value, name, definition):
        file = Path(os.environ["GRAFANA_SCHEMAS"], f"{name}.jsonschema.json")
        schema = json.loads(file.read_text()) | {"$ref": f"#/definitions/{definition}"}
        Draft7Validator(schema).validate(value)

    for board in DASHBOARDS:
        validate(board, "dashboard", "Dashboard")
    # That schema leaves open whatever depends on the kind of panel or data source.
    for panel in PANELS:
        validate(panel["options"], panel["type"], "Options")
        if custom := panel["fieldConfig"]["defaults"].get("custom"):
            validate(custom, panel["type"], "FieldConfig")
        for target in panel["targets"]:
            validate(target, "prometheus", "Dataquery")


def expected_panels(summary):
    """What the cost panels should show, from a summary as `dline demo --json` prints it."""
    cost, requests, bound = summary["cost"], summary["requests"], summary["lower_bound"]
    shadows = {name: bill["total"] for name, bill in summary["shadows"].items()}
    savings = {name: 1 - bill / cost["total"] for name, bill in shadows.items()}
    best = max(savings, key=savings.get)
    bills = {f"{name} (shadow)": bill for name, bill in shadows.items()}
    bills["dline (acting)"] = cost["total"]
    return {
        "Bill": {"total": cost["total"]},
        "Bill by kind": {kind: cost[kind] for kind in KINDS},
        "Requests": {"requests": requests},
        "Mean cost of a request": {"cost": cost["total"] / requests},
        "Times the bound": {"ratio": cost["total"] / bound},
        "The best shadow would save": {best: savings[best]},
        "Storage against transfer": {kind: cost[kind] / RANGE_SECONDS for kind in KINDS},
        "Cost per request": {kind: cost[kind] / requests for kind in KINDS},
        "Ratio to the bound": {name: bill / bound for name, bill in bills.items()},
        "What each shadow would save": savings,
        "Bill of each policy": bills | {"lower bound": bound},
    }


def expected_money(summary, seconds):
    """The same for the money panels, where the daemon has been scraped for so long."""
    money, sample = summary["money"], summary["sample_money"]
    bills = {f"{name} (shadow)": bill["total"] for name, bill in sample["shadows"].items()}
    best = min(bills, key=bills.get)
    bills |= {"dline (acting)": sample["acting"]["total"], "lower bound": sample["lower_bound"]}
    whole = money["total"] / sample["acting"]["total"]
    bills = {name: bill * whole for name, bill in bills.items()}
    saving, month = money["total"] - bills[best], MONTH_SECONDS / RANGE_SECONDS
    return {
        "Money": {"total": money["total"]},
        "Money by kind": {kind: money[kind] for kind in KINDS},
        "Money a month": {"a month": money["total"] * MONTH_SECONDS / seconds},
        "The best shadow would save a month": {best.split()[0]: saving * MONTH_SECONDS / seconds},
        "Storage and transfer, as a month's rate": {kind: money[kind] * month for kind in KINDS},
        "Each policy, as a month's rate": {name: bill * month for name, bill in bills.items()},
        "Money under each policy": bills,
        "Bytes from the origin": {"origin": summary["origin_bytes"]},
        "Byte hit ratio": {"ratio": summary["byte_hit_ratio"]},
        "Byte hit ratio over time": {"ratio": summary["byte_hit_ratio"]},
        "Requests without a size": {"share": 0},
    }


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """A Prometheus that has scraped two demos with prices, and two partitions without."""
    with Stage(tmp_path_factory.mktemp("watched")) as stage:
        site, broker = Site(stage), stage.embedded()
        shadows = ("--shadow", "origin", "--shadow", "lce", "--clock", "event")
        daemons = [stage.daemon(broker, *shadows, "--partition", f"{i}/2") for i in range(2)]
        partitions = [f"127.0.0.1:{daemon.port}" for daemon in daemons]
        addresses = {1: site.address("planner"), 0.5: site.address("sampled")}
        prometheus = site.prometheus(addresses[0.5], *partitions)

        # A demo starts its traffic at once, and increase() cannot see what came before the first
        # scrape. So an idle daemon goes first, as if the demo were its restart.
        line = ("--config", DEPLOY / "line.toml", "--tick", "50ms", "--storage-price", 1296)
        lines = {
            share: (*line, "--sample", share, "--metrics", at) for share, at in addresses.items()
        }
        idle = [
            stage.dline("run", "--broker", broker.url, "--prefix", f"idle{share}", *options)
            for share, options in lines.items()
        ]
        eventually(lambda: prometheus.value("sum(dline_ready)") == 4)
        for daemon in idle:
            daemon.kill()
        demos = [
            stage.dline("demo", *options, "--duration", "2s", "--linger", "5s", "--json")
            for options in lines.values()
        ]

        trace = stage.trace(seconds=20, rate=100)
        stage.dline("simulate", trace, "--broker", broker.url, "--wait", "60s", "--json").result()
        together = stage.replay(trace)[0]
        together["shadows"] = {
            name: stage.replay(trace, "--policy", name)[0]["cost"] for name in ("origin", "lce")
        }
        together["lower_bound"] = sum(d.metric("dline_sample_lower_bound_total") for d in daemons)
        finished, summaries = time.time(), [demo.result() for demo in demos]

        both = f'dline_ready{{instance=~"{"|".join(partitions)}"}}'
        eventually(lambda: prometheus.value(f"count(timestamp({both}) > {finished})") == 2)
        eventually(lambda: prometheus.value(f"min(count_over_time({both}[1h]))") > 40)
        yield SimpleNamespace(
            demo=View(prometheus, addresses[1]),
            summary=summaries[0],
            sampled=View(prometheus, addresses[0.5]),
            sampled_summary=summaries[1],
            partitions=View(prometheus, *partitions),
            together=together,
        )


def test_every_query_of_every_panel_returns_data_on_a_demo(watched):
    watched.demo.assert_draws(DAEMON_PANELS)


def test_the_variables_offer_the_line_and_its_daemons(watched):
    for board in DASHBOARDS:
        offered = {}
        for variable in board["templating"]["list"][1:]:
            match = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"])
            among = {"match[]": watched.demo.fill(match[1])}
            offered[variable["name"]] = watched.demo.prometheus.ask(
                f"label/{match[2]}/values", **among
            )
        assert offered.pop("job") == ["dline"]
        views = watched.demo, watched.sampled, watched.partitions
        daemons = sorted(daemon for view in views for daemon in view.instances.split("|"))
        assert offered == ({"instance": daemons} if "$instance" in json.dumps(board) else {})


def test_the_cost_panels_agree_with_the_demos_summary(watched):
    for title, expected in expected_panels(watched.summary).items():
        assert watched.demo.read(title) == pytest.approx(expected, rel=1e-9), title


def test_the_money_panels_agree_with_the_demos_summary_and_scale_a_sample_up(watched):
    whole, half = watched.summary, watched.sampled_summary
    assert whole["sample_money"]["acting"] == pytest.approx(whole["money"])
    assert 0 < half["sample_money"]["acting"]["total"] < half["money"]["total"]
    for view, summary in ((watched.demo, whole), (watched.sampled, half)):
        for title, expected in expected_money(
            summary, view.seconds_of("dline_money_total")
        ).items():
            # The subquery finds the first scrape only to within its step.
            tolerance = 0.01 if title.endswith("a month") else 1e-9
            assert view.read(title) == pytest.approx(expected, rel=tolerance), title


def test_without_prices_and_sizes_the_money_panels_say_so_and_show_no_zero(watched):
    view = watched.partitions
    priced = [panel for panel in DAEMON_PANELS if "money_total" in json.dumps(panel["targets"])]
    assert len(priced) == 7
    for panel in priced:
        assert view.read(panel["title"]) == {}, panel["title"]
        assert panel["fieldConfig"]["defaults"]["noValue"].startswith("Needs prices")
    assert view.read("Bytes from the origin") == view.read("Byte hit ratio") == {}
    assert view.read("Requests without a size") == {"share": pytest.approx(1)}


def test_the_cost_panels_add_partitions_up_to_the_bill_of_one_planner(watched):
    # The two are scraped at different moments, and Prometheus extrapolates over the difference:
    # by at most 1.1 of the 40 intervals.
    for title, expected in expected_panels(watched.together).items():
        assert watched.partitions.read(title) == pytest.approx(expected, 0.03, 0.03), title


def test_no_panel_draws_two_partitions_under_one_legend(watched):
    for panel in DAEMON_PANELS:
        for target in panel["targets"]:
            legends = [legend(target, labels) for labels, _ in watched.partitions.drawn(target)]
            assert len(set(legends)) == len(legends), panel["title"]
    assert watched.partitions.read("Daemons ready") == {"ready": 2}
    assert watched.partitions.read("Daemons down or not ready") == {"not ready": 0}


@pytest.mark.parametrize(
    "title", ["Copies per node", "Stored bytes per node", "Peak bytes per node"]
)
def test_the_nodes_come_in_the_order_of_the_line(watched, title):
    [target] = targets_of(title)
    names = re.findall(r'name = "(.*)"', (DEPLOY / "line.toml").read_text())
    assert [labels["node"] for labels, _ in watched.demo.drawn(target)] == names
