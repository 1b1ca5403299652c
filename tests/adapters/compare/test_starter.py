"""From an answer to a config that every command accepts."""

import shlex
import tomllib

import pytest

from tests.support.cli import dline, dline_json, refusal

SSD = ("--tick", "1m", "--storage-price", "$0.08", "--transfer-price", "0,02")
OWN_KEYS = """origin = "http://127.0.0.1:1"
broker = "mqtt://me:secret@127.0.0.1:2"
watch-only = true
nodes = 8
policy = ["adaptive", "origin"]
shadow = ["ttl", "origin"]
"""


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    dline("sample", path := tmp_path_factory.mktemp("starter") / "a log.csv", "--requests", 500)
    return path


@pytest.mark.parametrize(
    "flags",
    [SSD, ("--tiers", "1,7", "--disk", "2GB,1GB", "--slice", "*.bin"), ("--hop-cost", "1 week")],
)
def test_the_config_keeps_the_users_keys_and_gives_the_same_bill(sample, tmp_path, flags):
    own, written, report = (tmp_path / name for name in ("own.toml", "dline.toml", "r.html"))
    own.write_text(OWN_KEYS)
    outputs = ("--write-config", written, "--report", report)
    result = dline_json("compare", sample, "--config", own, *flags, *outputs)
    keys = tomllib.loads(written.read_text())
    assert (keys["origin"], keys["watch_only"], len(keys["node"])) == (
        "http://127.0.0.1:1",
        True,
        8,
    )
    assert keys["shadow"] == (["origin"] if "--disk" in flags else ["ttl", "origin"])
    assert "secret" in keys["broker"]
    assert "secret" not in report.read_text() + str(result)
    assert written.stat().st_mode & 0o077 == 0
    replayed = dline_json("replay", sample, "--config", written)
    assert replayed["cost"] == result["policies"][result["answer"]["policy"]]
    homes = dline_json("cache-config", "--config", written, "--cache-dir", tmp_path)
    assert len(homes["nodes"]) == 8


def test_the_report_explains_each_row_and_ends_with_watching_first(sample, tmp_path):
    shown = dline("compare", sample, *SSD, "--report", report := tmp_path / "r.html").out
    page = report.read_text()
    assert "It costs $" in shown
    assert "<dt>ski-rental</dt><dd>The node that was asked" in page
    assert '<td data-heading="note">7.5 days</td>' in page
    assert page.index("What was priced") < page.index("--watch-only") < page.index("agent act")


def test_a_bar_that_would_squeeze_the_others_is_cut(tmp_path):
    rows = (f"{time},a,1,100\n" for time in range(200))
    (log := tmp_path / "t.csv").write_text("time,content,node,size\n" + "".join(rows))
    names = ("--policy", "lce", "--policy", "ttl", "--policy", "origin")
    dline("compare", log, "--hop-cost", 100, *names, "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert page.count('<span class="cut">') == 1
    assert 'class="mark" style="left:80.00%"' in page


def test_without_terms_there_is_no_verdict_but_a_command_that_gives_one(sample):
    flags = ("--policy", "adaptive", "--policy", "origin")
    answer = dline_json("compare", sample, *flags)["answer"]
    assert answer.pop("caveats")[0].startswith("These bills assume that a hop is worth 1 second")
    assert set(answer.values()) == {None}
    shown = dline("compare", sample, *flags).out
    assert "would not pay" not in shown
    command = shlex.split(shown.rpartition("figures: dline ")[2])
    assert dline_json(*command)["answer"].keys() == {*answer, "caveats"}
    assert dline_json(*command)["answer"]["policy"]


def test_an_error_names_what_is_missing_and_no_flag_that_was_given(sample, tmp_path):
    (config := tmp_path / "c.toml").write_text('nodes = 8\norigin = "o.test"')
    for command in (("cache-config",), ("agent", "--node", "edge")):
        error = refusal(*command, "--config", config)
        assert "c.toml needs a [[node]] table" in error
        assert not {"--config", "--node"} & set(error.replace(",", " ").split())
    written = ("--write-config", tmp_path / "new.toml")
    assert "add --storage-price" in refusal("compare", sample, *written)
    assert "add adaptive" in refusal("compare", sample, *SSD, "--policy", "square", *written)
    assert not written[1].exists()
    assert "also an input" in refusal(
        "compare", sample, *SSD, "--config", config, written[0], config
    )
