"""Files that are logged in parts."""

import json

import pytest

from adapters.cli.options import LineOptions, SliceOptions
from adapters.cli.trace_options import TraceOptions
from adapters.config.file import Config
from adapters.traces.batch import PURGE, rows_of
from adapters.traces.fields.places import Places
from adapters.traces.live import LiveTrace
from tests.support.cli import dline, dline_json
from tests.support.logs import START, save
from tests.support.shared import SHARED, needs_shared

SETUP = LineOptions(Config()).setup()
KB, SLICES = 1000, SliceOptions(["*.mp4"], "20kB")


def viewing(start, client, parts=5, logs="", url="/f.mp4", first=0):
    """A film of 100 kB has five parts, which come a minute apart."""
    for number in range(first, first + parts):
        span = f"{20 * KB * number}-{20 * KB * (number + 1) - 1}"
        known = {
            "total": {"sent_http_content_range": f"bytes {span}/{100 * KB}"},
            "offsets": {"http_range": f"bytes={span}"},
            "object": {"object_size": 100 * KB},
        }
        line = {"time": START + start + 60 * number, "node": 1, "url": url, "status": 206}
        yield line | {"client": client, "bytes_sent": 20 * KB} | known.get(logs, {})


def saved(tmp_path, *viewings):
    records = sorted((each for lines in viewings for each in lines), key=lambda r: r["time"])
    return save(tmp_path, "".join(f"{json.dumps(record)}\n" for record in records))


def read(path, sizes=True, jobs=1, **options):
    with TraceOptions(**options).open([path], SETUP, jobs, sizes=sizes) as trace:
        rows = [(time // 10**6 - START, *rest) for time, *rest in rows_of(trace.batches())]
    assert trace.summary.requests == sum(node != PURGE for _, _, node, _ in rows)
    assert trace.summary.contents == len({row[1] for row in rows if row[2] != PURGE})
    return rows, trace.summary


@pytest.mark.parametrize("logs", ["", "offsets", "total", "object"])
@pytest.mark.parametrize("jobs", [1, 2])
def test_each_sitting_is_one_request_for_the_whole_file(tmp_path, small_blocks, logs, jobs):
    sittings = [(0, "a", 2), (30, "b", 5), *((4000 * n, "a", 3) for n in range(1, 20))]
    path = saved(tmp_path, *(viewing(*each, logs) for each in sittings))
    rows, summary = read(path, jobs=jobs)
    assert rows == [(start, "/f.mp4", 1, 100 * KB) for start, _, _ in sittings]
    assert [row[:3] for row in read(path, sizes=False)[0]] == [row[:3] for row in rows]
    assert any("is an estimate" in each for each in summary.warnings()) == (logs in ("", "offsets"))


def test_a_total_or_an_offset_shows_where_the_next_download_begins(tmp_path):
    again = saved(tmp_path, viewing(0, "a", 5, "total"), viewing(400, "a", 5, "total"))
    assert [row[0] for row in read(again)[0]] == [0, 400]
    nameless = saved(tmp_path, viewing(0, "", 3, "offsets"), viewing(10, "", 5, "offsets"))
    assert read(nameless)[0] == [(start, "/f.mp4", 1, 100 * KB) for start in (0, 10)]


def test_with_offsets_each_slice_is_a_content_and_a_purge_takes_them_all(tmp_path):
    usual = {"node": 1, "url": "/f.mp4", "client": "c", "method": "GET", "status": 200}
    path = saved(
        tmp_path,
        viewing(0, "a", 1, "total", first=4),
        viewing(1, "a", 1, "total", "/other"),
        [usual | {"time": START + 900, "bytes_sent": 25 * KB}],
        [usual | {"time": START + 901, "method": "PURGE"}],
    )
    rows, _ = read(path, slices=SliceOptions(["*.MP4"], "30kB"), purges=True)
    ids = [f"/f.mp4 bytes={first}-{first + 29_999}" for first in range(0, 100 * KB, 30 * KB)]
    assert rows == [
        (1, "/other", 1, 100 * KB),
        (240, ids[2], 1, 30 * KB),
        (240, ids[3], 1, 10 * KB),
        (900, ids[0], 1, 30 * KB),
        *((901, name, PURGE, 0) for name in ["/f.mp4", *ids]),
    ]


def test_a_slice_counts_once_in_a_sitting_and_not_at_all_without_offsets(tmp_path):
    wide = SliceOptions(["*.mp4"], "50kB")
    rows, _ = read(saved(tmp_path, viewing(0, "a", 5, "total")), slices=wide)
    assert [(time, size) for time, _, _, size in rows] == [(0, 50 * KB), (120, 50 * KB)]
    rows, summary = read(saved(tmp_path, viewing(0, "a")), slices=SLICES)
    assert rows == [(0, "/f.mp4", 1, 100 * KB)]
    assert "priced whole" in summary.warnings()[-1]


@pytest.mark.parametrize(
    ("logs", "sizes"), [("total", [100] * 2), ("", [20, 40, 60, 80, 100, 100])]
)
def test_a_followed_log_gives_each_size_as_soon_as_it_is_known(tmp_path, logs, sizes):
    path = saved(tmp_path, viewing(0, "a", 5, logs), viewing(1000, "b", 5, logs))
    with LiveTrace([path], TraceOptions().reading(sizes=True), True, print) as live:
        rows = list(rows_of(iter(lambda: live.poll(Places(SETUP)), None)))
    assert [size // KB for *_, size in rows] == sizes


def test_the_commands_say_what_was_made_of_the_parts(tmp_path):
    path = saved(tmp_path, viewing(0, "a"))
    assert "5 lines, as 1 downloads or slices" in dline("inspect", path).out
    assert dline_json("inspect", path)["parts"]["estimated_sizes"] == 1
    assert "slice = " in dline("inspect", path, "--print-config", "--slice", "*.mp4").out


@needs_shared
def test_the_shared_viewings_cost_the_same_however_they_are_logged():
    prices = ("--storage-price", 0.08, "--transfer-price", 0.02, "--tick", "1m")
    for policy in ("adaptive", "origin"):
        bills = [
            dline_json("replay", path, *prices, "--policy", policy)["money"]["total"]
            for path in (SHARED / "logs/traps").glob("viewings-*")
        ]
        assert len(bills) == 3
        assert max(bills) <= 1.1 * min(bills)
