import bz2
import gzip
import io
import lzma
import sys
import zipfile

import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.basics.errors import UserError
from adapters.protocol.limits import MAX_CONTENT_BYTES, MAX_TIME_US
from adapters.traces.formats import FORMATS
from tests.support.cli import dline, refusal
from tests.support.logs import CSV, LOGS, ORACLE_GENERAL, read, save

COMPRESSORS = [gzip.compress, bz2.compress, lzma.compress, zstandard.compress]
SAMPLES = [log.text[:900].encode() for log in LOGS.values()] + [ORACLE_GENERAL[:240]]
SAMPLES += [CSV[:300].encode("utf-16"), *(squeeze(CSV.encode()) for squeeze in COMPRESSORS)]
TROUBLE = [b'"', b"\\", b"\\x", b"\\ud800", b"\0", b"\xff", b"\r", b"\n", b",", b"\t", b" ", b"{"]
TROUBLE += [b"[", b"null", b"-", b"9" * 25, b"e999", b"\n#Fields:", b"\xef\xbb\xbf", b"\xc2\xb2"]


class Endless(io.RawIOBase):
    def __init__(self, unit):
        self.buffer = self
        self._unit = unit

    def read(self, size):
        return self._unit * (size // len(self._unit))


@st.composite
def damaged(draw):
    data = bytearray(draw(st.sampled_from(SAMPLES)))
    for _ in range(draw(st.integers(1, 6))):
        at = draw(st.integers(0, len(data)))
        data[at : at + draw(st.integers(0, 9))] = draw(st.sampled_from(TROUBLE) | st.binary())
    return bytes(data)


@settings(max_examples=500)
@given(damaged() | st.binary(), st.none() | st.sampled_from([kind.name for kind in FORMATS]))
def test_a_parser_gives_sound_requests_or_its_own_error(tmp_path, data, name):
    try:
        rows, summary = read(save(tmp_path, data), format=name, spread=True)
    except UserError:
        return
    assert len(rows) == summary.requests
    assert len({row[1] for row in rows}) == summary.contents
    for time_us, content, node in rows:
        assert 0 <= time_us <= MAX_TIME_US
        assert 0 < len(content.encode()) <= MAX_CONTENT_BYTES
        assert 1 <= node <= 8


@pytest.mark.parametrize(
    "unit",
    [b"a", b"\0", b"\n", gzip.compress(b"a" * 50_000), zstandard.compress(bytes(1 << 20))],
    ids=["letters", "zeros", "blank lines", "gzip", "zstd"],
)
def test_endless_input_with_no_line_is_refused_at_a_limit(monkeypatch, unit):
    monkeypatch.setattr(sys, "stdin", Endless(unit))
    assert "limit of" in refusal("replay", "-")


def test_endless_empty_members_are_refused_at_a_limit(monkeypatch):
    monkeypatch.setattr("adapters.traces.opening.compression.MAX_BARREN_BYTES", 200_000)
    monkeypatch.setattr(sys, "stdin", Endless(gzip.compress(b"")))
    assert "limit of 200000 bytes of gzip" in refusal("replay", "-")


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_a_cut_or_damaged_archive_is_refused(tmp_path, compress):
    data = compress(CSV.encode())
    assert "cut short" in refusal("replay", save(tmp_path, data + data[:-9]))
    assert "damaged" in refusal("replay", save(tmp_path, data + b"left over, and no member"))


def test_a_mostly_unreadable_file_is_an_error_even_among_good_ones(tmp_path):
    bad = save(tmp_path, "time,content,node\n0,a,1\n1,a,9\n2,a,10\n", "bad")
    message = refusal("replay", save(tmp_path, CSV), bad)
    assert "2 of 3 lines are unreadable" in message
    assert "--nodes" in message


def test_an_empty_file_is_an_error_only_on_its_own(tmp_path):
    empty = save(tmp_path, gzip.compress(b""), "empty")
    assert "no requests" in refusal("replay", empty)
    assert read(empty, save(tmp_path, CSV))[1].requests == 60


def test_ids_that_the_daemon_would_refuse_are_unreadable(tmp_path):
    longest = "é" * (MAX_CONTENT_BYTES // 2)
    text = f"time,content,node\n0,,1\n0,{longest}a,1\n0,{longest},1\n0,a,1\n"
    rows, summary = read(save(tmp_path, text))
    assert ([row[1] for row in rows], summary.unreadable) == ([longest, "a"], 2)


@pytest.mark.usefixtures("small_blocks")
def test_the_summary_does_not_depend_on_jobs(tmp_path):
    path = save(tmp_path, CSV + ("0,,h\nsoon,a,h\n" + CSV) * 8)
    summary = read(path)[1].as_dict()
    assert summary == read(path, jobs=3)[1].as_dict()
    assert [reason["lines"][:2] for reason in summary["reasons"]] == [[62, 125], [63, 126]]
    assert "line 62" in refusal("replay", path, "--strict", "--jobs", 3)


def test_other_kinds_of_file_are_named(tmp_path):
    assert "directory with no files" in refusal("replay", tmp_path)
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", CSV)
    assert "save it as CSV" in refusal("replay", tmp_path / "book.xlsx")
    assert "No such file" in refusal("replay", tmp_path / "missing")


@pytest.mark.parametrize(
    "flag",
    [
        *("--format=xml", "--column=when=t", "--column=time", "--encoding=hex", "--time-unit=h"),
        *("--encoding=idna", "--timezone=Mars", "--timezone=../x", "--timezone=+25:00", "--jobs=0"),
    ],
)
def test_a_bad_flag_gets_one_line(tmp_path, flag):
    assert flag.split("=")[0].lstrip("-") in refusal("replay", save(tmp_path, CSV), flag)


def test_a_logs_control_codes_never_reach_the_terminal(tmp_path):
    path = save(tmp_path, CSV.replace("/a.css", "\x1b[2J") + "\x1b[2J\n", "\x1b[2J")
    for command in ("inspect", "replay"):
        result = dline(command, path)
        assert "\\x1b[2J" in result.out
        assert "\x1b" not in result.out + result.err
