import random

import pytest

from adapters.cli.options import LineOptions
from adapters.cli.trace_options import TraceOptions
from adapters.config.file import Config
from tests.support.logs import LOGS, ORACLE_GENERAL, read, save


def read_sized(path, jobs=1, **options):
    with TraceOptions(**options).open([path], LineOptions(Config()).setup(), jobs, sizes=True) as t:
        return [row for batch in t.batches() for row in zip(*batch, strict=True)], t.summary


@pytest.mark.parametrize("name", ["common", "combined", "vhost", "squid"])
def test_a_log_gives_its_sizes(tmp_path, name):
    rows, summary = read_sized(save(tmp_path, LOGS[name].text))
    assert {row[3] for row in rows} == {512}
    assert summary.total_bytes == 512 * len(rows)


def test_a_binary_trace_gives_its_sizes(tmp_path):
    assert {row[3] for row in read_sized(save(tmp_path, ORACLE_GENERAL), spread=True)[0]} == {9}


def test_a_bad_size_is_counted_and_its_request_kept(tmp_path):
    sizes = ["12", "-", "", '"1,200"', "7.0", "1.5E+03", "-4", "big", "2.5", "9" * 30]
    text = "time,content,node,size\n" + "".join(f"1,a,1,{size}\n" for size in sizes)
    rows, summary = read_sized(save(tmp_path, text), strict=True)
    assert [row[3] for row in rows] == [12, 0, 0, 1200, 7, 1500, 0, 0, 0, 0]
    assert summary.bad_sizes == 4
    assert "line 8: '-4': this is not a size" in summary.warnings()[0]


@pytest.mark.parametrize(("size", "expected"), [("007", 7), ("9" * 16, 0), ("9" * 400, 0)])
def test_a_column_of_digits_alone_is_read_by_the_same_rules(tmp_path, size, expected):
    rows, _ = read_sized(save(tmp_path, f"time,content,node,size\n1,a,1,12\n2,b,1,{size}\n"))
    assert [row[3] for row in rows] == [12, expected]


def test_a_trace_without_sizes_says_so(tmp_path):
    rows, summary = read_sized(save(tmp_path, LOGS["csv"].text))
    assert {row[3] for row in rows} == {0}
    assert not summary.has_sizes


@pytest.mark.parametrize("jobs", [1, 3])
def test_sizes_stay_with_their_requests_through_the_sort(tmp_path, small_blocks, jobs):
    times = random.Random(1).sample(range(1, 900), 800)
    text = "time,content,node,bytes\n" + "".join(f"{t},c{t % 7},1,{t}\n" for t in times)
    assert [row[3] for row in read_sized(save(tmp_path, text), jobs)[0]] == sorted(times)


PURGES = """time,method,url,status,node,size
1,GET,/a,200,2,5
2,PURGE,/a,200,,9
3,PURGE,/never-asked,404,elsewhere,9
4,PURGE,/a,403,2,9
5,GET,/a,200,3,5
"""


def test_purges_need_no_place_and_are_no_requests(tmp_path):
    rows, summary = read_sized(save(tmp_path, PURGES), purges=True)
    assert [row[1:] for row in rows] == [
        ("/a", 2, 5),
        ("/a", 0, 0),
        ("/never-asked", 0, 0),
        ("/a", 3, 5),
    ]
    assert (summary.requests, summary.purges, summary.contents, summary.skipped) == (2, 2, 1, 1)


def test_purges_are_filtered_unless_asked_for(tmp_path):
    rows, summary = read(save(tmp_path, PURGES))
    assert [row[2] for row in rows] == [2, 3]
    assert (summary.purges, summary.skipped) == (0, 3)
