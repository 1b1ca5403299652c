"""`compare` and `replay` on fixed disks."""

import shlex

import pytest

from tests.support.cli import dline, dline_json, refusal
from tests.support.offline import write_trace

SHAPE = ("--tiers", "1,3", "--tick", "1h")
FLAGS = (*SHAPE, "--disk", "2GB,1GB")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("disks") / "sample.csv"
    assert dline("sample", path, "--requests", 3000, "--tiers", "1,3").status == 0
    return path


@pytest.fixture(scope="module")
def result(path):
    return dline_json("compare", path, *FLAGS)


def test_adaptive_stands_beside_lru_on_the_same_disks(path, result):
    own, lru, nothing = (result["details"][name] for name in ("adaptive", "lru", "origin"))
    assert list(result["policies"]) == ["adaptive", "origin", "lru"]
    for row in (own, lru):
        assert [round(peak / 1e9, 1) for peak in row["peak_bytes"]] == [2, 1, 1, 1]
        assert row["peak_bytes"][0] <= 2e9
        assert row["bytes_into_tiers"][0] == row["origin_bytes"]
        assert sum(row["bytes_into_tiers"]) == row["moved_bytes"]
    assert own["moved_bytes"] < 0.95 * lru["moved_bytes"] < nothing["moved_bytes"]
    assert result["disks"]["savings_by_tier"][0] == 1 - own["origin_bytes"] / lru["origin_bytes"]
    assert result["answer"]["saving"] == pytest.approx(1 - own["moved_bytes"] / lru["moved_bytes"])
    assert {bill["storage"] for bill in result["policies"].values()} == {0}
    assert "money" not in result


def test_lru_matches_it_with_the_disks_that_the_answer_names(path, result):
    factor, goal = result["disks"]["lru_factor"], result["details"]["adaptive"]["moved_bytes"]
    for times, is_enough in ((0.85 * factor, False), (1.15 * factor, True)):
        disks = f"{round(2e9 * times)}B,{round(1e9 * times)}B"
        lru = dline_json("compare", path, *SHAPE, "--disk", disks, "--policy", "lru")
        assert (lru["details"]["lru"]["moved_bytes"] <= goal) == is_enough


def test_the_bound_is_what_endless_disks_move(path, result):
    endless = dline_json("compare", path, *SHAPE, "--disk", "1PB")
    assert endless["policies"]["lru"] == endless["policies"]["adaptive"]
    assert endless["policies"]["lru"]["total"] == result["lower_bound"]
    assert any("fills no disk" in caveat for caveat in endless["answer"]["caveats"])


@pytest.mark.parametrize("prices", [(), ("--storage-price", 0.08)], ids=["free", "paid"])
def test_replay_gives_the_same_bill_by_both_ways_and_from_the_starter(path, tmp_path, prices):
    flags = (*FLAGS, "--transfer-price", 0.02, *prices)
    found = dline_json("compare", path, *flags, "--policy", "adaptive")
    (config := tmp_path / "c.toml").write_text(found["answer"]["config"])
    command = dline("compare", path, *flags, "--policy", "adaptive").out.split("--state state")[1]
    starter = shlex.split(command.splitlines()[0])
    for more in (("--config", config), (*starter, "--commands", tmp_path / "commands")):
        replayed = dline_json("replay", path, *more)
        assert replayed["cost"] == found["policies"]["adaptive"]
        assert replayed["peak_bytes"] == found["details"]["adaptive"]["peak_bytes"]
        assert replayed["money"] == pytest.approx(found["money"]["policies"]["adaptive"])
        assert (replayed["money"]["storage"] > 0) == bool(prices)


def test_with_a_storage_price_only_the_rows_that_fit_are_shown(path):
    def compared(storage_price, *more):
        prices = ("--storage-price", storage_price, "--transfer-price", 0.02)
        return "compare", path, *FLAGS, *prices, *more

    dear, cheap = (dline_json(*compared(price)) for price in (2, 0.01))
    assert "ttl-tuned" in set(dear["policies"]) & set(cheap["disks"]["left_out"])
    for found in (dear, cheap):
        assert max(max(row["peak_bytes"][1:]) for row in found["details"].values()) <= 1e9
        totals = [bill["total"] for bill in found["money"]["policies"].values()]
        assert found["money"]["lower_bound"] < min(totals)
    assert "would not fit" in refusal(*compared(0.01, "--policy", "ttl-tuned"))


def test_capacity_still_sizes_the_row_lru(path):
    found = dline_json("compare", path, *FLAGS, "--capacity", "100MB")
    plain = dline_json("compare", path, *SHAPE, "--capacity", "100MB", "--policy", "lru")
    assert found["details"]["lru"]["peak_bytes"] == plain["details"]["lru"]["peak_bytes"]


def test_partitions_and_estimates_keep_to_the_disks_too(path, result):
    whole = result["details"]["adaptive"]["moved_bytes"]
    for more in (("--partitions", 2, "--jobs", 2), ("--estimate", 0.5)):
        found = dline_json("compare", path, *FLAGS, *more)["details"]["adaptive"]
        assert 0.5e9 < max(found["peak_bytes"][1:]) <= 1e9
        assert found["moved_bytes"] == pytest.approx(whole, rel=0.15)


def test_the_report_draws_the_traffic_against_the_size_of_the_disks(path, tmp_path):
    shown = dline("compare", path, *FLAGS, "--report", tmp_path / "r.html")
    assert "times the disks to match it" in " ".join(shown.out.split())
    page = (tmp_path / "r.html").read_text()
    assert "Traffic against the size of the disks" in page
    assert "offline plan" not in page


def test_disks_need_sizes(tmp_path):
    path = write_trace(tmp_path / "t.csv", [(0, "a", 1)])
    for command in ("replay", "compare"):
        assert "a fixed disk needs sizes" in refusal(command, path, "--disk", "1GB")
    assert dline_json("replay", path, "--disk", "1GB", "--size", "1MB")["moved_bytes"] == 10**6
