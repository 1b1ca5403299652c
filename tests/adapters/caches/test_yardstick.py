"""dline's caches are no worse than stock ones, in any scenario, but for the named exceptions."""

import pytest

from tests.support.shared import ROOT
from tests.support.yardstick.playing import Outcome, Yardstick, shortfalls
from tests.support.yardstick.scenarios import SCENARIOS


@pytest.fixture(scope="module", params=["nginx", "varnish"])
def yardstick(request):
    with Yardstick(request.param) as yardstick:
        yield yardstick


@pytest.mark.parametrize("name", SCENARIOS)
def test_scenario(yardstick, name):
    scenario = SCENARIOS[name]
    assert shortfalls(yardstick.kind, scenario, *yardstick.compare(scenario)) == []


@pytest.mark.parametrize(
    "ours", [Outcome(106, 1, {"a": True}), Outcome(100, 1, {"a": False}), Outcome(0, 0, {})]
)
def test_the_verdict_notices(ours):
    assert shortfalls("nginx", SCENARIOS["bursts"], Outcome(100, 1, {"a": True}), ours)


def test_the_docs_have_every_scenario_and_mark_each_exception():
    page = (ROOT / "docs/stock.md").read_text()
    rows = {
        cells[1].strip(): cells[2:]
        for cells in (row.split("|") for row in page.splitlines())
        if cells[1:]
    }
    for scenario in SCENARIOS.values():
        nginx, _, varnish, *_ = rows[scenario.title]
        marked = {kind for kind, cell in (("nginx", nginx), ("varnish", varnish)) if "(" in cell}
        assert marked == scenario.exceptions.keys(), scenario.title
