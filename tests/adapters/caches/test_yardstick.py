"""dline's caches are no worse than stock ones, in any scenario, but for the named exceptions."""

from contextlib import ExitStack
from functools import cache

import pytest

from tests.support.shared import ROOT
from tests.support.yardstick.playing import Outcome, both_lines, compare, shortfalls
from tests.support.yardstick.scenarios import SCENARIOS


@pytest.fixture(scope="module", params=["nginx", "varnish"])
def lines_for(request):
    with ExitStack() as stack:
        yield cache(lambda bucket: stack.enter_context(both_lines(request.param, bucket)))


@pytest.mark.parametrize("name", SCENARIOS)
def test_scenario(lines_for, name):
    lines = lines_for((scenario := SCENARIOS[name]).bucket)
    assert shortfalls(lines[0].kind, scenario, *compare(lines, scenario)) == []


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
