"""What `compare` tells a user to do, and the sample log on which a newcomer tries it."""

import shlex

import pytest

from tests.support.cli import dline, dline_json, refusal
from tests.support.offline import write_trace

SSD = ("--tick", "1m", "--storage-price", 0.08, "--transfer-price", 0.02)


def rows(*names):
    return [word for name in names for word in ("--policy", name)]


def said(*arguments):
    return " ".join(dline("compare", *arguments).out.split("\n\n")[2].split())


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    path = tmp_path_factory.mktemp("answer") / "sample.csv"
    assert "2,000 synthetic requests" in dline("sample", path, "--requests", 2_000).err
    return path


def test_the_sample_log_is_seeded_marked_and_has_sizes_and_places(sample, tmp_path):
    text = sample.read_text()
    for seed in (0, 1):
        dline("sample", tmp_path / "again.csv", "--requests", 2_000, "--seed", seed)
        assert ((tmp_path / "again.csv").read_text() == text) == (seed == 0)
    assert text.count("synthetic.invalid/") == 2_000
    seen = dline_json("inspect", sample)
    assert (seen["places"], seen["skipped"], seen["warnings"]) == ({"node": 2_000}, 0, [])
    assert seen["total_bytes"] > 0


def test_a_sample_overwrites_a_sample_but_no_other_log(tmp_path):
    path = write_trace(tmp_path / "real.csv", [(0, "a", 1)])
    assert "is no sample log" in refusal("sample", path)
    assert dline("sample", path, "--requests", 5, "--force").status == 0
    assert dline("sample", path, "--requests", 7).status == 0
    assert len(path.read_text().splitlines()) == 8


def test_the_answer_has_the_policy_its_month_and_its_savings(sample):
    arguments = sample, *SSD, *rows("adaptive", "dline", "lce", "origin", "square")
    result = dline_json("compare", *arguments)
    total = {name: bill["total"] for name, bill in result["money"]["policies"].items()}
    answer = result["answer"]
    assert (answer["policy"], answer["best_usual"], answer["dline_pays"]) == (
        "adaptive",
        "lce",
        True,
    )
    assert answer["monthly_cost"] == pytest.approx(total["adaptive"] / 3, rel=0.01)
    assert answer["saving"] == 1 - total["adaptive"] / total["lce"]
    assert answer["saving_over_no_caching"] == 1 - total["adaptive"] / total["origin"]
    assert answer["caveats"] == [
        "The log is synthetic, so none of this says anything about your traffic."
    ]
    text = said(*arguments)
    assert text.startswith(f"Use adaptive. It costs {answer['monthly_cost']:.3g} a month")
    assert f"{answer['saving']:.1%} less than the best usual policy, lce" in text
    assert f"{answer['saving_over_no_caching']:.1%} less than no caching" in text
    assert "Disk for each node:" in text


def test_the_config_and_the_command_to_start_with_give_the_bill_shown(sample, tmp_path):
    line, starter = tmp_path / "my line.toml", tmp_path / "starter.toml"
    names = ['a "b"', "\\ü", *"cdefgh"]
    line.write_text("".join(f"[[node]]\nname = '{n}'\nlength = {len(n)}\n" for n in names), "utf-8")
    arguments = sample, *SSD, "--config", line, *rows("ttl-tuned")
    result = dline_json("compare", *arguments)
    bill = result["money"]["policies"]["ttl-tuned"]
    starter.write_text(result["answer"]["config"], "utf-8")
    assert dline_json("replay", sample, "--config", starter)["money"] == bill
    command = dline("compare", *arguments).out.partition("Start with: ")[2].splitlines()[0]
    flags = shlex.split(command.removeprefix("dline run --state state"))
    assert dline_json("replay", sample, *flags)["money"] == bill


def test_it_says_so_if_dline_would_not_pay(tmp_path):
    path = write_trace(tmp_path / "t.csv", [(n * 10**6, f"c{n}", 8, 100) for n in range(30)])
    text = said(path, *SSD)
    assert text.startswith("dline would not pay on this trace. Cache nothing.")
    assert "dline's best policy, adaptive, costs" in text
    assert "Start with" not in text


@pytest.mark.parametrize(
    ("flags", "caveat"),
    [
        (("--storage-price", 0.08, "--transfer-price", 0.2), "The log is short: it covers 89."),
        (("--tick", "5d", *SSD[2:]), "A tick of 5d is too coarse"),
        (("--tick", "5d", "--hop-cost", "7d"), "A tick of 5d is too coarse"),
        ((*SSD, "--column", "node=", "--spread"), "Places are hashed: 100%"),
        ((*SSD, "--column", "size=", "--size", "1MB"), "Sizes are guessed"),
        (("--hop-cost", 1, *rows("adaptive")), "It is a near tie between adaptive and origin"),
    ],
)
def test_each_weakness_is_told_where_it_holds(sample, flags, caveat):
    arguments = sample, *flags, *rows("origin")
    found, _ = dline_json("compare", *arguments)["answer"]["caveats"]
    assert found.startswith(caveat)
    assert f"Caution: {found}" in said(*arguments)
