from dataclasses import replace

import pytest

from adapters.cli.trace_options import TraceOptions
from adapters.compare.comparison import Comparison
from adapters.compare.contenders import Request
from adapters.compare.scene import choose_scene
from adapters.config.setup import Setup
from adapters.money.prices import Prices
from adapters.replay.sharded import ShardedTrace
from planner import Engine, Line
from planner.offline.plan import checked_cost
from tests.support.offline import churning_trace, random_trace, write_trace

SETUP = Setup(Line([1, 3, 1, 1, 2, 1], hop_cost=4), tick_us=1_000_000)
TRACE = random_trace(2, requests=100, ticks=700)


def compared(path, setup, jobs=1, **request):
    with TraceOptions(purges=True).open([path], setup, jobs, sizes=True) as trace:
        sharded = ShardedTrace(trace, setup)
        return Comparison(trace, sharded, setup, Request(in_detail=True, **request))


@pytest.fixture(params=[1, 2], ids=["one job", "two jobs"])
def priced(request, tmp_path, small_parts):
    return compared(write_trace(tmp_path / "t.csv", TRACE), SETUP, request.param, content="c3")


def breakdown(comparison, name):
    return next(result.breakdown for result in comparison.results if result.name == name)


def test_every_breakdown_adds_up_to_the_bill(priced):
    assert sum(entry.bound for entry in priced.survey.costliest) == priced.lower_bound
    for result in priced.results:
        parts = result.breakdown
        assert (sum(parts.storage_by_node), sum(parts.transfer_by_node)) == result.bill.cost
        assert parts.so_far[-1] == sum(parts.by_content) == result.total


@pytest.mark.parametrize("share", [None, 0.5])
def test_so_it_does_in_money_and_with_purges(tmp_path, small_parts, share):
    setup = replace(SETUP, prices=Prices(12_960, 0.02))
    comparison = compared(write_trace(tmp_path / "t.csv", churning_trace(5)), setup, share=share)
    assert sum(comparison.survey.by_period) == pytest.approx(comparison.lower_bound)
    assert len(comparison.results) == 11
    for result in comparison.results:
        parts = result.breakdown
        by_node = sum(parts.storage_by_node), sum(parts.transfer_by_node)
        assert by_node == pytest.approx(result.bill.money)
        assert parts.so_far[-1] == pytest.approx(result.total)
        for bill, entry in zip(parts.by_content, comparison.survey.costliest, strict=True):
            assert bill >= entry.bound * (1 - 1e-9)


def test_the_diagram_passes_over_a_costly_content_with_one_request(tmp_path):
    setup = replace(SETUP, prices=Prices(12_960, 0.02))
    trace = [(1, "page", 2, 100), (2, "film", 6, 10**9), (3, "page", 3, 100)]
    comparison = compared(write_trace(tmp_path / "t.csv", trace), setup)
    assert comparison.survey.costliest[0].content == "film"
    assert comparison.detail.scene.content == "page"


def test_cost_over_time_is_the_engines_at_the_end_of_each_period(priced):
    engine, waiting, so_far = Engine(SETUP.make_policy()), list(TRACE), []
    for end in priced.periods.ends:
        while waiting and waiting[0][0] <= end:
            tick, content, node = waiting.pop(0)
            engine.advance(tick)
            engine.request(content, node)
        engine.advance(end)
        so_far.append(engine.cost.total)
    assert breakdown(priced, "dline").so_far.tolist() == so_far


def test_a_node_pays_for_the_link_into_it(priced):
    crossings = [len({(t, c) for t, c, node in TRACE if node >= link}) for link in range(1, 7)]
    expected = [4 * length * n for length, n in zip(SETUP.line.lengths, crossings, strict=True)]
    assert breakdown(priced, "origin").transfer_by_node.tolist() == expected


def test_the_plans_in_the_diagram_serve_the_chosen_content(priced):
    requests = [(tick, node) for tick, content, node in TRACE if content == "c3"]
    least = checked_cost(SETUP.line, requests, priced.detail.offline_plan).total
    for result in priced.results:
        assert checked_cost(SETUP.line, requests, result.breakdown.plan).total >= least


def test_no_plan_in_the_diagram_keeps_a_copy_through_a_purge(tmp_path):
    trace = [(0, "a", 6, 9), (1, "a", 6, 9), (2, "a", 0, 0), (3, "a", 6, 9), (4, "a", 6, 9)]
    comparison = compared(write_trace(tmp_path / "t.csv", trace), SETUP, capacity=99)
    assert comparison.detail.scene.purges == (2,)
    for plan in (comparison.detail.offline_plan, *(r.breakdown.plan for r in comparison.results)):
        assert (3, 0, 6) in plan.deliveries
        assert [stay for stay in plan.stays if stay.start <= 2 < stay.end] == []


def test_a_busy_content_is_shown_where_its_requests_fill_the_diagram():
    sparse = [(1000 * step, 1) for step in range(50)]
    busy = [(60_000 + 10 * step, 8) for step in range(32)]
    scene = choose_scene(Line.uniform(8, hop_cost=60), "a", [*sparse, *busy, (90_000, 1)])
    assert [at for at in scene.requests if scene.first_tick <= at[0] <= scene.last_tick] == busy
