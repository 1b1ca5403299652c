import pytest

from adapters.cli.trace_options import TraceOptions
from adapters.compare.comparison import Comparison
from adapters.compare.contenders import NAMES
from adapters.compare.scene import choose_scene
from adapters.config.setup import Setup
from planner import Engine, Line
from planner.offline.plan import checked_cost
from tests.support.offline import random_trace, write_trace

SETUP = Setup(Line([1, 3, 1, 1, 2, 1], hop_cost=4), tick_us=1_000_000)
TRACE = random_trace(2, requests=100, ticks=700)


@pytest.fixture(scope="module", params=[1, 2], ids=["one job", "two jobs"])
def priced(request, tmp_path_factory):
    path = write_trace(tmp_path_factory.mktemp("breakdown") / "t.csv", TRACE)
    with TraceOptions().open([path], SETUP, request.param) as trace:
        comparison = Comparison(trace, SETUP)
        return comparison.bound, *comparison.price_in_detail(NAMES, "c3")


def test_every_breakdown_adds_up_to_the_bill(priced):
    bound, results, detail = priced
    assert sum(entry.bound for entry in bound.costliest) == bound.total
    for result in results:
        breakdown = detail.breakdowns[result.name]
        assert (sum(breakdown.storage_by_node), sum(breakdown.transfer_by_node)) == result.cost
        assert breakdown.so_far[-1] == sum(breakdown.by_content) == result.cost.total


def test_cost_over_time_is_the_engines_at_the_end_of_each_period(priced):
    bound, _, detail = priced
    engine, waiting, so_far = Engine(SETUP.make_policy()), list(TRACE), []
    for end in bound.periods.ends:
        while waiting and waiting[0][0] <= end:
            tick, content, node = waiting.pop(0)
            engine.advance(tick)
            engine.request(content, node)
        engine.advance(end)
        so_far.append(engine.cost.total)
    assert detail.breakdowns["dline"].so_far == so_far


def test_a_node_pays_for_the_link_into_it(priced):
    _, _, detail = priced
    crossings = [len({(t, c) for t, c, node in TRACE if node >= link}) for link in range(1, 7)]
    expected = [4 * length * n for length, n in zip(SETUP.line.lengths, crossings, strict=True)]
    assert detail.breakdowns["origin"].transfer_by_node == expected


def test_the_plans_in_the_diagram_serve_the_chosen_content(priced):
    _, _, detail = priced
    requests = [(tick, node) for tick, content, node in TRACE if content == "c3"]
    least = checked_cost(SETUP.line, requests, detail.offline_plan).total
    for breakdown in detail.breakdowns.values():
        assert checked_cost(SETUP.line, requests, breakdown.plan).total >= least


def test_a_busy_content_is_shown_where_its_requests_fill_the_diagram():
    sparse = [(1000 * step, 1) for step in range(50)]
    busy = [(60_000 + 10 * step, 8) for step in range(32)]
    scene = choose_scene(Line.uniform(8, hop_cost=60), "a", [*sparse, *busy, (90_000, 1)])
    assert [at for at in scene.requests if scene.first_tick <= at[0] <= scene.last_tick] == busy
