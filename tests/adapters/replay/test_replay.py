import gzip
import json
import subprocess
import sys

import pytest

from planner import POLICY_NAMES, Line, make_policy
from tests.support.cli import dline, dline_json, refusal
from tests.support.logs import CSV, save
from tests.support.shared import NASA, needs_shared

EXAMPLE = "time,content,node\n0,a,8\n2,a,8\n5,a,7\n"


def commands_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_the_bill_of_the_worked_example(tmp_path):
    path = save(tmp_path, EXAMPLE)
    result = dline_json("replay", path)
    assert [result[key] for key in ("policy", "requests", "skipped", "contents")] == [
        "dline", 3, 0, 1
    ]  # fmt: skip
    assert result["cost"] == {"storage": 15, "transfer": 19, "total": 34}
    assert "34 (storage 15, transfer 19)" in dline("replay", path).out


def test_the_commands_add_up_to_the_bill(tmp_path):
    out = tmp_path / "commands.jsonl"
    cost = dline_json("replay", save(tmp_path, CSV), "--commands", out)["cost"]
    commands = commands_of(out)
    end = int(CSV.splitlines()[-1].split(",")[0])
    signs = {"store": 1, "evict": -1, "transfer": 0}
    assert cost["storage"] == sum(signs[c["op"]] * (end - c["tick"]) for c in commands)
    assert cost["transfer"] == sum(c["to"] - c["from"] for c in commands if c["op"] == "transfer")
    assert cost == dline_json("replay", tmp_path / "trace")["cost"]


def test_decimal_times_give_exact_ticks(tmp_path):
    out = tmp_path / "commands.jsonl"
    for text in ("time,content,node\n0.3,a,1\n", '{"time":0.3,"content":"a","node":1}'):
        dline_json("replay", save(tmp_path, text), "--tick", "100ms", "--commands", out)
        assert commands_of(out)[0]["tick"] == 3


@pytest.mark.parametrize("start", [0, 1_700_000_000])
def test_two_requests_a_billion_ticks_apart(tmp_path, start):
    path = save(tmp_path, f"time,content,node\n{start},a,8\n{start + 10**9},a,8\n")
    result = dline_json("replay", path)
    assert (result["requests"], result["cost"]["transfer"]) == (2, 16)


@pytest.mark.parametrize("policy", POLICY_NAMES)
def test_jobs_change_neither_the_bill_nor_the_commands(tmp_path, policy):
    arguments = "replay", save(tmp_path, CSV), "--policy", policy, "--hop-cost", 3
    alone, split = dline(*arguments), dline(*arguments, "--jobs", 7)
    assert (split.status, split.out) == (0, alone.out)
    learns = make_policy(policy, Line.uniform(8)).learns_across_contents()
    assert ("learns across contents" in split.err) == learns
    for jobs in (1, 2):
        dline_json(*arguments, "--jobs", jobs, "--commands", tmp_path / str(jobs))
    assert commands_of(tmp_path / "1") == commands_of(tmp_path / "2") != []


def test_replay_in_a_pipeline(tmp_path):
    command = [sys.executable, "-m", "adapters", "replay", "-", "--json", "--commands", "-"]
    done = subprocess.run(command, input=gzip.compress(CSV.encode()), capture_output=True)
    out = tmp_path / "out"
    assert json.loads(done.stderr) == dline_json("replay", save(tmp_path, CSV), "--commands", out)
    assert done.stdout == out.read_bytes()


def test_a_failed_run_leaves_the_old_output(tmp_path):
    out = save(tmp_path, "earlier", "out")
    refusal("replay", save(tmp_path, EXAMPLE + "soon,a,1\n"), "--strict", "--commands", out)
    assert out.read_text() == "earlier"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out", "trace"]


def test_an_input_is_never_the_output(tmp_path):
    trace = save(tmp_path, EXAMPLE)
    (tmp_path / "link").symlink_to(trace)
    for out in (trace, tmp_path / "link"):
        assert "also an input" in refusal("replay", trace, "--commands", out)
    assert trace.read_text() == EXAMPLE


def test_an_output_that_cannot_be_written_is_named(tmp_path):
    for out in (tmp_path, tmp_path / "missing" / "out"):
        assert str(out) in refusal("replay", save(tmp_path, EXAMPLE), "--commands", out)


@needs_shared
@pytest.mark.parametrize(
    ("nodes", "storage", "transfer"), [(8, 86_072, 80_548), (64, 738_024, 512_656)]
)
def test_the_nasa_trace(nodes, storage, transfer):
    result = dline_json("replay", NASA, "--nodes", nodes, "--tick", "60s", "--jobs", 2)
    assert (result["requests"], result["contents"]) == (30_969, 2_088)
    assert (result["cost"]["storage"], result["cost"]["transfer"]) == (storage, transfer)
