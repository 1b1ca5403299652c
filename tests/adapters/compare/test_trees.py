"""`compare`, `optimum` and the report, on a tree."""

import re
import shlex

import pytest

from adapters.money.amounts import format_bytes
from planner import Line, Recorder, exact_optimum, make_policy
from tests.support.cli import dline, dline_json, refusal
from tests.support.offline import (
    churning_trace,
    largest_sizes,
    sized_engine,
    versions_in,
    write_trace,
)
from tests.support.plans import TREE_POLICIES, way_down
from tests.support.shared import SHARED, needs_shared
from tests.support.tree_files import SHIELD_TREE, write_tree

TREE = Line.tiered([1, 2, 4], 26)
PRICES = ("--storage-price", 2_000, "--transfer-price", 0.02, "--purges")
FLAGS = ("--tiers", "1,2,4", *PRICES)
TRACE = churning_trace(2, nodes=7)


@pytest.fixture
def path(tmp_path):
    return write_trace(tmp_path / "t.csv", TRACE)


@pytest.mark.usefixtures("small_parts")
def test_each_row_is_an_engines_and_replay_reproduces_it(path):
    result = dline_json("compare", path, *FLAGS)
    assert list(result["policies"]) == [*TREE_POLICIES, "ttl-tuned", "lce-tuned", "lru-tuned"]
    for name, cost in list(result["policies"].items())[:-1]:
        details, policy = result["details"][name], name.removesuffix("-tuned")
        ttl = ("--ttl", details["ttl"]) if "ttl" in details else ()
        for more in ((), ("--commands", path.with_suffix(".jsonl"))):
            replayed = dline_json("replay", path, *FLAGS, "--policy", policy, *ttl, *more)
            assert (replayed["cost"], replayed["peak_bytes"]) == (cost, details["peak_bytes"])
        if name == policy:
            assert sized_engine(make_policy(name, TREE), TRACE).cost.as_dict() == cost
    totals = {name: bill["total"] for name, bill in result["money"]["policies"].items()}
    assert min(totals.values()) > result["money"]["lower_bound"] > 0
    assert totals["lce-tuned"] < min(totals["lce"], totals["origin"])
    assert "," in result["details"]["lce-tuned"]["ttl"]
    assert dline_json("compare", path, *FLAGS, "--jobs", 3) == result


def test_the_optimum_is_the_sum_over_the_contents_lives(path):
    optimum = sum(exact_optimum(TREE, requests) for _, requests, _ in versions_in(TRACE))
    exact, bounds = (dline_json("optimum", path, *FLAGS, *more) for more in (["--exact"], []))
    assert bounds["lower"] <= exact["lower"] == optimum == exact["upper"] <= bounds["upper"]
    assert (
        bounds["lower"] == dline_json("compare", path, *FLAGS, "--policy", "origin")["lower_bound"]
    )


@pytest.mark.parametrize("name", ["dline", "dline-plus", "square"])
def test_the_papers_rows_say_that_they_need_a_line(path, name):
    message = refusal("compare", path, *FLAGS, "--policy", name)
    assert f"the policy {name} is from the paper and needs a line" in message


def test_the_config_and_the_command_to_start_with_keep_the_shape(tmp_path, path):
    named = {"top": "origin", **{f"e{number}": "top" for number in range(6)}}
    for shape in (FLAGS, ("--config", write_tree(tmp_path / "c.toml", named, 3), *PRICES)):
        arguments = ("compare", path, *shape, "--policy", "adaptive")
        result = dline_json(*arguments)
        (tmp_path / "start.toml").write_text(result["answer"]["config"])
        command = shlex.split(re.search("Start with: (.*)", dline(*arguments).out)[1])
        for flags in (("--config", tmp_path / "start.toml"), command[4:]):
            cost = dline_json("replay", path, "--purges", *flags)["cost"]
            assert cost == result["policies"]["adaptive"]


def test_an_estimate_on_a_tree_holds_the_full_bill(tmp_path):
    log, flags = tmp_path / "s.csv", ("--tiers", "1,4", "--tick", "1m", "--hop-cost", "1d")
    dline("sample", log, "--requests", 6_000, "--duration", "20d", *flags[:2])
    rows = ("--policy", "subtree", "--policy", "lce")
    full, part = (dline_json("compare", log, *flags, *rows, *m) for m in ([], ["--estimate", 0.4]))
    for name, (low, high) in part["estimate"]["intervals"]["policies"].items():
        assert low < full["policies"][name]["total"] < high < 1.3 * low


def test_the_report_draws_the_tree_with_each_disk_and_each_links_traffic(tmp_path, path):
    dline("compare", path, *FLAGS, "--policy", "lce", "--report", tmp_path / "r.html")
    drawing = re.search('<div class="tree">(.*?)</section>', (tmp_path / "r.html").read_text())[1]
    recorder, sizes = Recorder(), largest_sizes(TRACE)
    engine, moved = sized_engine(make_policy("lce", TREE), TRACE, recorder), [0] * 8
    for command in (each for each in recorder.commands if each.op == "transfer"):
        for node in way_down(TREE, command.source, command.node):
            moved[node] += sizes[command.content]
    outline = re.sub(r"<(?!/?ul>)[^>]*>", "|", drawing).replace("<ul>", "(").replace("</ul>", ")")
    texts = [text for text in re.split(r"\|+|([()])", outline) if text]

    def row(node):
        return [
            f"node {node}",
            format_bytes(engine.peak_bytes[node - 1]),
            format_bytes(moved[node]),
        ]

    west, east = ([*row(top), "(", *row(a), *row(b), ")"] for top, a, b in ((2, 4, 5), (3, 6, 7)))
    assert texts == ["origin", "(", *row(1), "(", *west, *east, ")", ")"]


def test_a_wide_tree_is_summed_up_and_names_stay_text(tmp_path, path):
    links = {"<b>top": "origin", **{f"e{number}": "<b>top" for number in range(300)}}
    tree = ("--config", write_tree(tmp_path / "c.toml", links), *PRICES)
    assert (
        dline("compare", path, *tree, "--policy", "lce", "--report", tmp_path / "r.html").status
        == 0
    )
    page = (tmp_path / "r.html").read_text()
    assert (page.count('class="node"'), "254 more, on average" in page) == (48, True)
    assert "<b>top" not in page


@needs_shared
def test_the_boston_trace_on_the_shield_tree_is_bounded_closely(tmp_path):
    """A sample of it, since plain Python would take minutes for the benchmark's whole."""
    tree = ("--config", write_tree(tmp_path / "c.toml", SHIELD_TREE, 4))
    prices = ("--tick", "1m", "--storage-price", 0.08, "--transfer-price", 0.02)
    rows = ("--policy", "adaptive", "--policy", "origin", "--estimate", 0.03)
    money = dline_json("compare", SHARED / "traces/bu-1995.csv.gz", *tree, *prices, *rows)["money"]
    assert 1 < money["policies"]["adaptive"]["total"] / money["lower_bound"] < 1.2
    assert money["policies"]["origin"]["total"] / money["lower_bound"] > 1.8
