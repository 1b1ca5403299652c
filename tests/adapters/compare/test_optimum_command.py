from random import Random

import pytest

from planner import Line
from planner.offline.bounds.optimum import exact_optimum
from tests.support.cli import dline, dline_json, refusal
from tests.support.offline import random_trace, split_by_content, write_trace
from tests.support.shared import NASA, needs_shared


def test_the_bracket_honours_lengths_and_hop_cost_with_any_number_of_jobs(tmp_path):
    trace = random_trace(3, nodes=3, requests=400, ticks=600)
    config = tmp_path / "line.toml"
    nodes = (f'[[node]]\nname = "n{length}"\nlength = {length}\n' for length in (3, 1, 2))
    config.write_text("hop_cost = 4\n" + "".join(nodes))
    arguments = ("optimum", write_trace(tmp_path / "t.csv", trace), "--config", config)
    line = Line([3, 1, 2], 4)
    optimum = sum(exact_optimum(line, requests) for requests in split_by_content(trace).values())

    result = dline_json(*arguments)
    assert result["lower"] <= optimum <= result["upper"]
    assert dline_json(*arguments, "--jobs", 2) == result
    assert dline_json(*arguments, "--exact") == result | {"lower": optimum, "upper": optimum}
    assert f"{optimum:,} (exact)" in dline(*arguments, "--exact").out


def test_a_case_too_large_for_exact_is_refused_by_name(tmp_path):
    random = Random(0)
    trace = [(tick, "big", random.randint(1, 1000)) for tick in range(600)]
    arguments = ("optimum", write_trace(tmp_path / "t.csv", trace), "--nodes", 1000)
    message = refusal(*arguments, "--exact")
    assert "content 'big': a burst of 600 requests" in message
    assert "Leave out --exact" in message
    assert "a checked plan" in dline(*arguments).out


@needs_shared
@pytest.mark.parametrize(
    ("tick", "hop_cost", "optimum"),
    [("60s", 1, 81_873), ("1s", 60, 4_925_207), ("1s", 600, 27_579_439)],
)
def test_the_bracket_is_tight_on_the_nasa_trace(tick, hop_cost, optimum):
    result = dline_json("optimum", NASA, "--tick", tick, "--hop-cost", hop_cost)
    assert 0.99 * optimum <= result["lower"] <= optimum <= result["upper"] <= 1.05 * optimum


@needs_shared
def test_the_exact_optimum_of_the_nasa_trace():
    assert dline_json("optimum", NASA, "--tick", "60s", "--exact")["lower"] == 81_873
