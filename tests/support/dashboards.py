"""Reads the committed dashboards from a real Prometheus, as Grafana would."""

import json
import math
import re

from tests.support.deployment import DEPLOY

FILES = sorted((DEPLOY / "grafana/dashboards").iterdir())
DASHBOARDS = [json.loads(file.read_text()) for file in FILES]
RANGE_SECONDS = 600
MONTH_SECONDS = 30 * 24 * 60 * 60


def _panels(boards):
    return [panel for board in boards for panel in board["panels"] if panel["type"] != "row"]


PANELS = _panels(DASHBOARDS)
#: These are empty unless the caches have fixed disks.
DISK_PANELS = [p for p in PANELS if any("_disk_bytes" in t["expr"] for t in p["targets"])]


def panels_of(*names):
    boards = [board for board in DASHBOARDS if board["uid"].removeprefix("dline-") in names]
    return [panel for panel in _panels(boards) if panel not in DISK_PANELS]


class View:
    """The dashboards with some daemons chosen, as of the last scrape of any of them."""

    def __init__(self, prometheus, *instances):
        self.prometheus = prometheus
        self.instances = "|".join(instances)
        scrapes = prometheus.ask("query", query=self.fill('dline_ready{instance=~"$instance"}[1h]'))
        self.end = max(series["values"][-1][0] for series in scrapes["result"])

    def fill(self, query):
        variables = {
            "job": "dline",
            "instance": self.instances,
            "__range": f"{RANGE_SECONDS}s",
            "__interval": "20ms",
            "__rate_interval": f"{RANGE_SECONDS}s",
        }
        return re.sub(r"\$(\w+)", lambda match: variables[match[1]], query)

    def drawn(self, target):
        """The series that Grafana would get for a query, each as its labels and its numbers."""
        query = self.fill(target["expr"])
        if target["instant"]:
            found = self.prometheus.ask("query", query=query, time=self.end)["result"]
            return [(series["metric"], [float(series["value"][1])]) for series in found]
        span = {"start": self.end - 60, "end": self.end, "step": 0.5}
        found = self.prometheus.ask("query_range", query=query, **span)["result"]
        return [(series["metric"], [float(v) for _, v in series["values"]]) for series in found]

    def assert_draws(self, panels):
        """Fail unless every query gives numbers, and no two of its series share a legend."""
        for panel in panels:
            for target in panel["targets"]:
                drawn = self.drawn(target)
                assert any(map(math.isfinite, (n for _, ns in drawn for n in ns))), target["expr"]
                legends = [legend(target, labels) for labels, _ in drawn]
                assert len(set(legends)) == len(legends), panel["title"]

    def seconds_of(self, metric):
        """How long before the end the first of these daemons had this metric."""
        query = self.fill(f'{metric}{{instance=~"$instance"}}[1h]')
        scrapes = self.prometheus.ask("query", query=query)["result"]
        return self.end - min(series["values"][0][0] for series in scrapes)

    def read(self, title):
        """A panel's numbers by their legends, with any rate taken over the whole time range."""
        numbers = {}
        for target in targets_of(title):
            query = self.fill(target["expr"])
            for series in self.prometheus.ask("query", query=query, time=self.end)["result"]:
                numbers[legend(target, series["metric"])] = float(series["value"][1])
        return numbers


def targets_of(title):
    return next(panel["targets"] for panel in PANELS if panel["title"] == title)


def legend(target, labels):
    return re.sub(r"\{\{(\w+)\}\}", lambda match: labels[match[1]], target["legendFormat"])
