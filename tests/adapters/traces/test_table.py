import csv
import io
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.basics.errors import UserError
from adapters.traces.formats.numbers import read_numbers
from tests.support.logs import CSV, EXPECTED, lines, read, save

HEADER, _, BODY = CSV.partition("\n")
FORMS = {
    "semicolons-and-decimal-commas": lines(
        lambda r: f"{r.time},0;{r.url};{r.client}", "time;content;client"
    ),
    "header-case-and-padding": f" TIME ,Content,  Client\n{BODY}",
    "spaces-after-commas": CSV.replace(",", ", "),
    "title": f"Requests, by time\nExported;today\n\n,,\n{CSV}",
    "sep-line": "sep=|\n" + CSV.replace(",", "|"),
    "all-quoted": lines(
        lambda r: f'"{r.time}","{r.url}","{r.client}"', '"time","content","client"'
    ),
    "spaces-around-quotes": lines(
        lambda r: f'{r.time} , "{r.url}" , {r.client}', "time , url , ip"
    ),
    "trailing-separator": CSV.replace("\n", ",\n"),
    "separator-rows": CSV + ",,\n,,\n",
    "comment": CSV + "# the end\n",
    "files-joined": CSV.replace("\n", f"\n\ufeff{HEADER}\n", 30),
    "date-and-time-apart": lines(
        lambda r: f"{r.date('%d.%m.%Y,%H:%M:%S')},{r.url},{r.client}", "Date,Time,URL,Client IP"
    ),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.usefixtures("small_blocks")
def test_a_table_as_saved_gives_the_clean_requests(tmp_path, form):
    rows, summary = read(save(tmp_path, FORMS[form]))
    assert (rows, summary.skipped) == (EXPECTED, 0)


def test_a_short_row_and_a_long_one_do_not_make_up_for_each_other(tmp_path):
    rows, summary = read(save(tmp_path, "time,content,node\n1,2\n3,4,5,6\n7,a,1\n8,b,2\n"))
    assert [row[1] for row in rows] == ["a", "b"]
    assert summary.as_dict()["reasons"][0]["lines"] == [2, 3]


def test_a_stray_quote_costs_one_row(tmp_path):
    text = 'time,content,node\n1,"a,1\n2,5" disk,2\n3,"say \\"hi\\"",3\n4,"d,4\n5,e,5\n'
    rows, summary = read(save(tmp_path, text))
    assert [row[1] for row in rows] == ['5" disk', 'say "hi"', "e"]
    assert summary.as_dict()["reasons"][0]["lines"] == [2, 5]


@settings(max_examples=40)
@given(
    st.lists(st.text(' ,;"\r\n\ta#é\u2028\x0c\0', min_size=1), min_size=1, max_size=80),
    st.sampled_from(",;\t"),
)
@pytest.mark.usefixtures("small_blocks")
def test_whatever_csv_writes_comes_back(tmp_path, contents, delimiter):
    text = io.StringIO()
    table = [("time", "content", "node"), *((0, content, 1) for content in contents)]
    csv.writer(text, delimiter=delimiter).writerows(table)
    assert [row[1] for row in read(save(tmp_path, text.getvalue()))[0]] == contents


def test_a_legacy_code_page_is_guessed_aloud_or_named(tmp_path):
    text = "time,content,client\n0,/café,hôte\n"
    rows, summary = read(save(tmp_path, text.encode("cp1252")))
    assert rows == read(save(tmp_path, text))[0]
    assert "--encoding" in summary.warnings()[0]

    text = "time,content,client\n0,/кофе,гость\n"
    rows, summary = read(save(tmp_path, text.encode("cp1251")), encoding="cp1251")
    assert (rows, summary.warnings()) == (read(save(tmp_path, text))[0], [])


def test_one_stray_byte_does_not_spoil_utf_8(tmp_path):
    rows, summary = read(save(tmp_path, b"time,content,node\n0,\xe9,1\n0,\xc3\xa9,1\n"))
    assert [row[1] for row in rows] == ["\ufffdE9", "é"]
    assert "line 2" in summary.warnings()[0]


def test_numbers_come_with_their_lines(tmp_path):
    path = save(tmp_path, "Points\n\n Y ; X\n1,250;2\n\n3e2;1.000,5".encode("utf-16"))
    assert list(read_numbers(path, ("x", "y"))) == [
        (4, [2, Decimal("1.25")]),
        (6, [Decimal("1000.5"), 300]),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n", "no header"),
        ("x,y\n1,nan\n", "line 2: 'nan' is not a number"),
        ("x,y\n1,2\n3\n", "line 3 does not fit"),
        ('x,y\n1,"1,250"\n', "ambiguous"),
    ],
)
def test_bad_numbers_are_refused(tmp_path, text, cause):
    with pytest.raises(UserError, match=cause):
        list(read_numbers(save(tmp_path, text), ("x", "y")))
