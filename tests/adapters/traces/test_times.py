from datetime import timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.protocol.limits import MAX_TIME_US
from adapters.traces.fields.times import TimeReader, TimeRules
from adapters.traces.rows import Reason
from tests.support.cli import dline, dline_json, refusal
from tests.support.logs import CSV, EXPECTED, START, lines, read, save

START_US = START * 1_000_000
FRACTIONS = ["", ".", ".3", ".250", ".000001", ".999999999"]


def time_of(text):
    return TimeReader(TimeRules()).read_all([text])[0]


def table(folder, *times, name="trace", header="time"):
    return save(folder, f"{header},content,node\n" + "".join(f'"{t}",a,1\n' for t in times), name)


def seconds(path, **options):
    return [row[0] / 1e6 for row in read(path, **options)[0]]


@pytest.mark.parametrize(
    "text",
    [
        *("1741942800", "1741942800000", "1741942800000000", "1741942800000000999"),
        *(" 1741942800.0000009 ", "1.7419428e9", "1741942800,0", "1,741,942,800", "1.741.942.800"),
        *("2025-03-14T09:00:00Z", "2025-03-14 09:00", "2025-03-14t09:00:00,000000999z"),
        *("2025-03-14T14:45:00+0545", "2025-03-14 01:00:00 -08:00", "2025-03-14T10:00:00+01"),
        *("20250314T090000Z", "20250314090000", "2025/03/14 09:00:00.000", "2025-03-14T08:59:60Z"),
        *("14/Mar/2025:14:45:00 +0545", "[14/Mar/2025:09:00:00]", "Fri, 14 Mar 2025 09:00:00 GMT"),
        *("Fri Mar 14 09:00:00 2025", "March 14, 2025 9:00 AM", "3/14/2025 9:00:00 am"),
        *("14.03.2025 09:00", "2025-03-14 10:00:00 +0100 CET", "2025-03-14 09:00:00 UTC"),
    ],
)
def test_spellings_of_one_instant(text):
    assert time_of(text) == START_US


@pytest.mark.parametrize(
    "text",
    [
        *("", "-", "nan", "inf", "-1", "1e999", "1_000", "0x10", "9" * 5000, "09:00:00"),
        *("2025-02-30 09:00", "2025-03-14 25:00", "1969-12-31T23:59:59Z", "Mar 14 09:00:00"),
        *("2025-03-14 09:00 IST", "2025-03-14T09:00:00+99:00", "1.74194E+12", "2025-03-14 9h"),
    ],
)
def test_what_is_no_time_gets_a_reason(text):
    assert isinstance(time_of(text), Reason)


@given(
    st.integers(0, 21),
    st.lists(st.tuples(st.integers(0, 9), st.sampled_from(FRACTIONS)), min_size=1, max_size=3),
    st.sampled_from([1, 9]),
)
def test_the_quick_way_agrees_with_the_careful_one(zeros, numbers, repeats):
    texts = [f"{digit * 10**zeros}{fraction}" for digit, fraction in numbers] * repeats
    careful = TimeReader(TimeRules()).read_all([*texts, "not a number"])[:-1]
    assert TimeReader(TimeRules()).read_all(texts) == careful


@given(st.text("0123456789-/.,:+ TZeMarpm٣²", max_size=30))
def test_any_text_is_a_time_in_range_or_a_reason(text):
    time_us = time_of(text)
    assert isinstance(time_us, Reason) or 0 <= time_us <= MAX_TIME_US


def test_an_offset_may_change_mid_file(tmp_path):
    def row(r):
        zone = timezone(timedelta(minutes=345 if r.time % 2 else -240))
        return f"{r.date('%Y-%m-%dT%H:%M:%S%z', zone)},{r.url},{r.client}"

    assert read(save(tmp_path, lines(row, "timestamp,url,client_ip")))[0] == EXPECTED


def test_a_flag_gives_the_zone_of_times_that_name_none(tmp_path):
    path = table(tmp_path, "2025-03-14 10:00:00", "2025-03-14 10:00 CET", "2025-03-14T09:00:00Z")
    assert seconds(path, timezone="Europe/Warsaw") == [START] * 3
    assert seconds(path, timezone="-01:00") == [START, START + 7200]
    _, summary = read(table(tmp_path, "2025-10-26 02:30:00"), timezone="Europe/Warsaw")
    assert "change of the clocks" in summary.warnings()[0]


def test_a_flag_or_the_columns_name_gives_the_unit(tmp_path):
    assert seconds(table(tmp_path, 0, 1500), time_unit="ms") == [0, 1.5]
    assert seconds(table(tmp_path, 0, 1500, header="Time (ms)")) == [0, 1.5]
    assert "--time-unit" in read(table(tmp_path, START, START * 1000))[1].warnings()[0]


def test_an_ambiguous_date_names_its_flag(tmp_path):
    path = table(tmp_path, "03/04/2025 00:00")
    assert "'03/04/2025 00:00' is ambiguous" in refusal("replay", path)
    assert "--date-order" in refusal("replay", table(tmp_path, "25/03/14 09:00", name="short"))
    dotted = table(tmp_path, "03.04.2025 00:00", name="dotted")
    assert seconds(dotted) == seconds(path, date_order="dmy")
    assert seconds(path, date_order="dmy")[0] - seconds(path, date_order="mdy")[0] == 30 * 86_400


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.usefixtures("small_blocks")
def test_a_late_date_or_another_file_settles_the_order(tmp_path, jobs):
    early = ["03/12/2025 09:00"] * 200
    expected = [START - 2 * 86_400] * 200 + [START]
    assert seconds(table(tmp_path, *early, "03/14/2025 09:00"), jobs=jobs) == expected
    paths = table(tmp_path, *early, name="a"), table(tmp_path, "03/14/2025 09:00", name="b")
    assert [row[0] / 1e6 for row in read(*paths, jobs=jobs)[0]] == expected


def test_an_ambiguous_comma_names_its_flag(tmp_path):
    assert "--decimal" in refusal("replay", table(tmp_path, 999, "1,250"))
    assert seconds(table(tmp_path, 999, "1,250"), decimal="point") == [999, 1250]
    assert seconds(table(tmp_path, "1,250", "2,5")) == [1.25, 2.5]
    assert seconds(save(tmp_path, "time;content;node\n1,250;a;1\n")) == [1.25]


@pytest.mark.parametrize("wild", [0, 4_000_000_000])
def test_a_wild_timestamp_is_reported_and_counted(tmp_path, wild):
    path = save(tmp_path, f"{CSV}{wild},/,h\n")
    assert f"line 62: wild timestamp '{wild}'" in dline("replay", path).err
    result = dline_json("replay", path)
    assert (result["requests"], len(result["warnings"])) == (61, 1)


def test_a_spreadsheets_day_numbers_are_not_misread_in_silence(tmp_path):
    assert "spreadsheet" in read(table(tmp_path, 45730.375, 45730.5))[1].warnings()[0]
