import pytest

from tests.support.cli import dline, dline_json, refusal
from tests.support.offline import random_trace, write_trace
from tests.support.plans import LINE_POLICIES

PRICES = ("--nodes", 6, "--hop-cost", 5, "--tick", "500ms")


@pytest.fixture(scope="module")
def trace(tmp_path_factory):
    return write_trace(tmp_path_factory.mktemp("compare") / "t.csv", random_trace(7, requests=300))


@pytest.fixture(scope="module")
def result(trace):
    return dline_json("compare", trace, *PRICES)


def test_everything_is_shown_by_default_and_nothing_beats_the_bound(trace, result):
    assert list(result["policies"]) == [*LINE_POLICIES, "ttl-tuned", "lce-tuned", "square"]
    assert result["lower_bound"] == dline_json("optimum", trace, *PRICES)["lower"]
    for name, cost in result["policies"].items():
        assert result["details"][name]["ratio"] == cost["total"] / result["lower_bound"] > 1
        assert result["details"][name]["online"] == (name in LINE_POLICIES)


@pytest.mark.parametrize("name", LINE_POLICIES)
def test_each_cost_is_replays(trace, result, name):
    assert (
        dline_json("replay", trace, *PRICES, "--policy", name)["cost"] == result["policies"][name]
    )


@pytest.mark.parametrize("name", ["ttl", "lce"])
def test_replay_reproduces_a_tuned_cost_from_the_time_shown(trace, result, name):
    time, tuned = result["details"][f"{name}-tuned"]["ttl"], result["policies"][f"{name}-tuned"]
    assert dline_json("replay", trace, *PRICES, "--policy", name, "--ttl", time)["cost"] == tuned
    assert tuned["total"] < result["policies"][name]["total"]


@pytest.mark.parametrize("jobs", [2, 7])
def test_jobs_change_no_figure(trace, result, jobs):
    assert dline_json("compare", trace, *PRICES, "--jobs", jobs) == result


def test_the_table_is_cheapest_first_and_marks_hindsight(tmp_path):
    trace = write_trace(tmp_path / "t.csv", [(0, "a", 2), (3, "a", 2), (4, "a", 2), (4, "b", 1)])
    names = ("origin", "square", "ttl-tuned", "origin")
    flags = [word for name in names for word in ("--policy", name)]
    table = dline("compare", trace, "--hop-cost", 10, *flags).out.split("\n\n")[1]
    assert [" ".join(row.split()) for row in table.splitlines()] == [
        "policy note storage transfer total ratio served locally",
        "square not online 4 30 34 1.00 50.0%",
        "ttl-tuned 3 seconds, tuned in hindsight 4 30 34 1.00 50.0%",
        "origin 0 70 70 2.06 0.0%",
    ]


def test_squares_tails_are_not_billed_past_the_last_tick(tmp_path):
    trace = write_trace(tmp_path / "t.csv", [(0, "a", 20), (2, "a", 20), (5, "b", 1)])
    square = dline_json("compare", trace, "--nodes", 20, "--policy", "square")["policies"]["square"]
    assert square == {"storage": 5, "transfer": 31, "total": 36}


def test_bad_flags_are_refused_and_leave_no_file(trace, tmp_path):
    page = tmp_path / "report.html"
    assert "lce-tuned, square" in refusal("compare", trace, "--policy", "lfu")
    assert "lru needs --capacity" in refusal("compare", trace, "--policy", "LRU")
    assert "--capacity: 'big'" in refusal("compare", trace, "--capacity", "big")
    assert "LRU needs sizes" in refusal("compare", trace, "--capacity", "1MB")
    assert "LRU needs sizes" in refusal("compare", trace, "--policy", "lru-tuned")
    assert "--estimate is a share" in refusal("compare", trace, "--estimate", 5)
    assert ".svg or .png" in refusal("compare", trace, "--diagram", tmp_path / "d.gif")
    assert "add one of them" in refusal("compare", trace, "--content", "c0")
    assert "no request for 'x'" in refusal("compare", trace, "--report", page, "--content", "x")
    assert "also an input" in refusal("compare", trace, "--report", trace)
    both = ("--report", tmp_path / "d.svg", "--diagram", tmp_path / "d.svg")
    assert "a file each" in refusal("compare", trace, *both)
    assert not list(tmp_path.iterdir())
