"""Bills in bytes and money, with purges, beside an engine that is fed by hand."""

import json

import pytest

from adapters.cli.options import LineOptions
from adapters.cli.trace_options import TraceOptions
from adapters.config.file import Config
from adapters.money.prices import Prices
from adapters.protocol.topics import partition_of
from adapters.replay import player
from adapters.replay.sizes import sized_batches
from planner import POLICY_NAMES, Line, Recorder, exact_optimum, make_policy
from tests.support.cli import dline, dline_json, refusal
from tests.support.offline import (
    churning_trace,
    largest_sizes,
    sized_engine,
    versions_in,
    write_trace,
)
from tests.support.plans import LINE_POLICIES
from tests.support.shared import SHARED, needs_shared

#: A hop is worth 5.184 ticks of a second, which is planned as 5.
PRICES = Prices(10_000, 0.02)
FLAGS = ("--nodes", 6, "--storage-price", 10_000, "--transfer-price", 0.02, "--purges")
LINE = Line.uniform(6, hop_cost=5)
TRACE = churning_trace(1)

pytestmark = pytest.mark.usefixtures("small_parts")


@pytest.fixture
def path(tmp_path):
    return write_trace(tmp_path / "t.csv", TRACE)


def figures(engine):
    volume = engine.volume
    return {
        "cost": engine.cost.as_dict(),
        "money": PRICES.money(volume.byte_ticks, volume.byte_lengths, 1_000_000).as_dict(),
        "origin_bytes": volume.origin_bytes,
        "byte_hit_ratio": 1 - volume.origin_bytes / volume.requested_bytes,
        "peak_bytes": engine.peak_bytes,
    }


@pytest.mark.parametrize("name", POLICY_NAMES)
def test_replay_bills_as_an_engine_does_in_every_way_that_it_runs(
    path, tmp_path, monkeypatch, name
):
    monkeypatch.setattr(player, "_WORK_PER_WRITE", 3)
    recorder, out = Recorder(), tmp_path / "commands.jsonl"
    expected = figures(sized_engine(make_policy(name, LINE), TRACE, recorder))
    for more in ((), ("--jobs", 2), ("--commands", out)):
        result = dline_json("replay", path, *FLAGS, "--policy", name.upper(), *more)
        assert {key: result[key] for key in expected} == expected
    written = [json.loads(line) for line in out.read_text().splitlines()]
    assert [(c["tick"], c["op"], c["content"]) for c in written] == [
        c[:3] for c in recorder.commands
    ]

    plain = (
        "--nodes",
        6,
        "--hop-cost",
        5,
        "--purges",
        "--policy",
        name,
    )
    for more in (("--jobs", 2), ("--commands", tmp_path / "plain")):
        assert dline_json("replay", path, *plain, *more)["cost"] == expected["cost"]
    assert (tmp_path / "plain").read_text() == out.read_text()


@pytest.mark.parametrize("seed", range(3))
def test_each_row_of_compare_is_an_engines_and_none_beats_the_bound(tmp_path, seed):
    trace = churning_trace(seed)
    arguments = "compare", write_trace(tmp_path / "t.csv", trace), *FLAGS, "--capacity", "1MB"
    result = dline_json(*arguments)
    money = result["money"]
    assert list(money["policies"])[-3:] == ["square", "lru", "lru-tuned"]
    for name in (*LINE_POLICIES, "ttl-tuned", "lce-tuned"):
        details = result["details"][name]
        ttl = int(details["ttl"].removesuffix("s")) if "ttl" in details else None
        engine = sized_engine(make_policy(name.removesuffix("-tuned"), LINE, ttl=ttl), trace)
        row = {**details, "cost": result["policies"][name], "money": money["policies"][name]}
        assert {key: row[key] for key in figures(engine)} == figures(engine)
        assert details["local_share"] == engine.local_hits / engine.requests
    totals = {name: row["total"] for name, row in money["policies"].items()}
    assert min(totals.values()) > money["lower_bound"] > 0
    for name in ("ttl", "lce", "lru"):
        assert totals[f"{name}-tuned"] <= min(totals[name], totals["origin"])
    assert dline_json(*arguments, "--jobs", 3) == result


def test_rows_are_tuned_for_money_and_without_prices_for_the_released_cost(tmp_path):
    icons = [(tick, f"icon{n}", 6, 1) for n in range(9) for tick in (0, 10)]
    path = write_trace(tmp_path / "t.csv", [*icons, (0, "film", 6, 10**6), (99, "end", 1, 1)])
    row = ("--policy", "ttl-tuned")
    assert dline_json("compare", path, *FLAGS, *row)["details"]["ttl-tuned"]["ttl"] == "0s"
    plain = dline_json("compare", path, "--hop-cost", 5, *row)
    assert plain["details"]["ttl-tuned"]["ttl"] == "10s"
    assert "money" not in plain


def test_partitions_are_the_daemons(path):
    engines = []
    for index in range(3):
        rows = [row for row in TRACE if partition_of(row[1], 3) == index]
        engines.append(sized_engine(make_policy("adaptive", LINE), rows))
        engines[-1].advance(TRACE[-1][0])
    row = ("--policy", "adaptive")
    result = dline_json("compare", path, *FLAGS, *row, "--partitions", 3, "--jobs", 2)
    assert result["policies"]["adaptive"]["total"] == sum(each.cost.total for each in engines)
    peaks = result["details"]["adaptive"]["peak_bytes"]
    for peak, *own in zip(peaks, *(each.peak_bytes for each in engines), strict=True):
        assert max(own) <= peak <= sum(own)
    whole = dline_json("compare", path, *FLAGS, *row)
    assert whole["policies"] != result["policies"]
    (config := path.with_name("c.toml")).write_text("partitions = 3")
    assert (
        dline_json("compare", path, *FLAGS, *row, "--config", config)["details"] == whole["details"]
    )


def test_the_optimum_starts_afresh_at_each_purge_and_is_bracketed_in_money(path):
    optima = [
        (content, exact_optimum(LINE, requests)) for content, requests, _ in versions_in(TRACE)
    ]
    in_bytes = sum(largest_sizes(TRACE)[content] * optimum for content, optimum in optima)
    exact = dline_json("optimum", path, *FLAGS, "--exact", "--jobs", 2)
    assert exact["lower"] == exact["upper"] == sum(optimum for _, optimum in optima)
    as_storage, as_transfer = PRICES.money(in_bytes, in_bytes / 5, 1_000_000)
    assert exact["money"] == {"lower": as_storage, "upper": as_transfer}

    rough, compared = (dline_json(command, path, *FLAGS) for command in ("optimum", "compare"))
    assert rough["money"]["lower"] <= as_storage < as_transfer <= rough["money"]["upper"]
    assert (rough["lower"], rough["money"]["lower"]) == (
        compared["lower_bound"],
        compared["money"]["lower_bound"],
    )


@pytest.mark.parametrize("command", ["replay", "compare", "optimum"])
def test_money_never_rests_on_an_unstated_guess(tmp_path, command):
    def money(rows, *more):
        result = dline(command, write_trace(tmp_path / "t.csv", rows), *FLAGS, "--json", *more)
        shown = json.loads(result.out)
        return json.dumps(shown["money"]), shown["unsized_contents"], result.err

    bare = write_trace(tmp_path / "bare.csv", [(0, "a", 1)])
    assert "money needs sizes" in refusal(command, bare, *FLAGS)
    rows = [(0, "a", 1, 500), (0, "gone", 0, 0), (1, "b", 2), (2, "b", 2), (2, "a", 1)]
    guessed, count, warning = money(rows, "--size", "2MB")
    assert count == 1
    assert (
        "1 of 2 contents, with 2 requests, has no size in the trace; each is taken to be 2 MB"
        in warning
    )
    assert money([*rows[:2], (1, "b", 2, 2_000_000), *rows[3:]]) == (guessed, 0, "")
    assert "leave them out, unless --size" in money(rows)[2]


def test_batches_get_each_contents_largest_size(tmp_path):
    setup = LineOptions(Config(), size="7").setup()
    path = write_trace(tmp_path / "t.csv", [*TRACE, (999, "bare", 1)])
    with TraceOptions(purges=True).open([path], setup, sizes=True) as trace:
        rows = [row for batch in sized_batches(trace, setup) for row in zip(*batch, strict=True)]
    sizes = largest_sizes(TRACE) | {"bare": 7}
    assert len(rows) == len(TRACE) + 1
    assert [size for *_, size in rows] == [sizes[content] for _, content, _, _ in rows]


def test_a_bill_in_bytes_can_pass_64_bits(tmp_path):
    path = write_trace(tmp_path / "t.csv", [(0, "a", 6), (10**9, "a", 6)])
    more = ("--size", "900PB", "--policy", "ttl", "--ttl", "20000d")
    expected = PRICES.money(9 * 10**17 * 10**9, 9 * 10**17 * 6, 1_000_000)
    assert dline_json("replay", path, *FLAGS, *more)["money"] == expected.as_dict()


@needs_shared
def test_the_boston_trace(monkeypatch):
    monkeypatch.undo()
    flags = ("--nodes", 8, "--tick", "1m", "--storage-price", 0.08, "--transfer-price", 0.02)
    money = dline_json("replay", SHARED / "traces/bu-1995.csv.gz", *flags)["money"]
    assert (round(money["storage"], 9), round(money["transfer"], 9)) == (0.406759843, 0.269602050)
