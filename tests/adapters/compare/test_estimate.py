import re
from functools import partial
from random import Random

import pytest

from adapters.cli.commands import compare
from adapters.compare import partitions, tuning
from adapters.traces import progress
from tests.support.cli import dline, dline_json, refusal
from tests.support.offline import churning_trace, write_trace

PRICES = ("--nodes", 6, "--storage-price", 2_000, "--transfer-price", 0.02, "--purges")
ROWS = ("--policy", "ttl", "--policy", "dline")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Sizes span four powers of ten, and one download outweighs all the rest."""
    random = Random(1)
    sizes = [int(10 ** random.uniform(2, 6)) for _ in range(1_500)]
    ranks = [int(1_500 * random.random() ** 2) for _ in range(3_000)]
    rows = [
        (at // 5, f"c{rank}", random.randint(1, 6), sizes[rank]) for at, rank in enumerate(ranks)
    ]
    return write_trace(tmp_path_factory.mktemp("estimate") / "t.csv", [(0, "big", 3, 10**8), *rows])


def test_intervals_hold_the_full_figures_and_are_no_wider_than_they_need_be(path):
    run = partial(dline_json, "compare", path, *PRICES, *ROWS)
    full, runs = run(), [run("--estimate", 0.2, "--seed", seed) for seed in range(20)]

    def figures(result, intervals):
        yield result["lower_bound"], intervals["lower_bound"]
        yield result["policies"]["ttl"]["total"], intervals["policies"]["ttl"]
        yield result["money"]["lower_bound"], intervals["money"]["lower_bound"]
        yield result["money"]["policies"]["dline"]["total"], intervals["money"]["policies"]["dline"]
        yield result["answer"]["saving"], intervals["saving"]

    intervals = [each["estimate"]["intervals"] for each in runs]
    for checks in zip(*(figures(full, each) for each in intervals), strict=True):
        assert sum(low <= true <= high for true, (low, high) in checks) >= 17
        assert (
            sum(abs(true - (low + high) / 2) > (high - low) / 8 for true, (low, high) in checks)
            >= 7
        )
    totals = [each["money"]["policies"]["dline"]["total"] for each in runs]
    assert totals == pytest.approx([full["money"]["policies"]["dline"]["total"]] * 20, rel=0.08)
    assert sum(each["estimate"]["requests"] for each in runs) / 20 == pytest.approx(600, rel=0.1)
    assert runs[0].keys() == {*full, "estimate"}
    assert runs[0] == run("--estimate", 0.2) != runs[1]


def test_an_estimate_of_everything_is_exact(path):
    full = dline_json("compare", path, *PRICES, *ROWS)
    whole = dline_json("compare", path, *PRICES, *ROWS, "--estimate", 1)
    assert whole["money"] == full["money"]
    total = full["money"]["policies"]["ttl"]["total"]
    assert whole["estimate"]["intervals"]["money"]["policies"]["ttl"] == [total, total]


def test_the_terminal_says_that_it_is_an_estimate(path):
    text = " ".join(dline("compare", path, *PRICES, *ROWS, "--estimate", 0.2).out.split())
    assert "95% interval" in text
    assert re.search(r"It costs about [\d.,]+ \(between [\d.,]+ and [\d.,]+\) a month", text)
    assert "Caution: This is an estimate" in text


def test_the_content_to_draw_is_always_in_the_sample(path, tmp_path):
    flags = "--policy", "ttl", "--estimate", 0.001, "--diagram", tmp_path / "d.svg"
    assert dline("compare", path, *PRICES, *flags, "--content", "c9").status == 0
    assert "c9" in (tmp_path / "d.svg").read_text()


def test_an_empty_sample_is_refused(tmp_path):
    path = write_trace(tmp_path / "t.csv", [(n, f"c{n}", 1, 5) for n in range(99)])
    assert "give a larger share" in refusal("compare", path, "--estimate", 1e-9)


def test_a_search_on_a_sample_never_loses_to_the_obvious_settings(tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "TUNING_ROWS", 6)
    path = write_trace(tmp_path / "t.csv", churning_trace(4))
    names = "origin", "lce", "lce-tuned", "lru", "lru-tuned"
    rows = [word for name in names for word in ("--policy", name)]
    for seed in range(8):
        result = dline_json("compare", path, *PRICES, *rows, "--capacity", "2MB", "--seed", seed)
        total = {name: bill["total"] for name, bill in result["money"]["policies"].items()}
        for name in ("lce", "lru"):
            assert total[f"{name}-tuned"] <= min(total[name], total["origin"])


def test_a_large_trace_gets_a_hint_and_progress_even_off_a_terminal(tmp_path, monkeypatch):
    arguments = (
        "compare",
        write_trace(tmp_path / "t.csv", churning_trace(0)),
        "--policy",
        "adaptive",
    )
    monkeypatch.setattr(progress, "PLAIN_LINE_SECONDS", 10**6)
    assert dline(*arguments).err == ""
    monkeypatch.setattr(compare, "LARGE_REQUESTS", 100)
    monkeypatch.setattr(progress, "PLAIN_LINE_SECONDS", 0)
    told = dline(*arguments).err
    for words in ("--estimate 0.05", "dline: sharding", "dline: pricing 100%"):
        assert words in told
    assert "--" not in dline(*arguments, "--estimate", 0.9).err


def test_a_small_cache_is_found_although_a_long_trace_is_sampled(tmp_path, monkeypatch):
    """Each content comes three times in a row, so a cache with room for one is the best."""
    rows = [(6 * n + step, f"c{n}", 1, 1_000) for n in range(3_000) for step in range(3)]
    monkeypatch.setattr(tuning, "TUNING_ROWS", 600)
    flags = "--nodes", 1, "--hop-cost", 5, "--policy", "lru-tuned"
    result = dline_json("compare", write_trace(tmp_path / "t.csv", rows), *flags)
    assert 1_000 <= result["details"]["lru-tuned"]["capacity"] < 2_000


def test_adaptive_is_split_and_said_to_be_only_where_many_contents_stay_live(tmp_path, monkeypatch):
    rows = [(1_000 * n + step, f"c{n}", 1) for n in range(100) for step in range(2)]
    run = partial(
        dline_json, "compare", write_trace(tmp_path / "t.csv", rows), "--policy", "adaptive"
    )
    monkeypatch.setattr(partitions, "CONTENTS_PER_PARTITION", 40)
    split = run("--hop-cost", 1_000)
    assert split["details"] == run("--hop-cost", 1_000, "--partitions", 3)["details"]
    assert "priced as 3 partitions" in split["answer"]["caveats"][0]
    for whole in (run("--hop-cost", 10), run("--hop-cost", 1_000, "--partitions", 1)):
        assert "partitions" not in whole["details"]["adaptive"]
