import os
import shutil
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adapters.basics.errors import UserError
from adapters.tailing.position import decode_position, encode_position
from adapters.tailing.tailer import Tailer


class Log:
    def __init__(self, directory):
        self.path = directory / "access.log"
        self.now = 0.0
        self.tailer = None

    def follow(self, start="beginning", **options):
        if self.tailer:
            self.tailer.close()
        self.tailer = Tailer(self.path, start, clock=lambda: self.now, **options)

    def restart(self):
        self.follow(decode_position(encode_position(self.tailer.position)))

    def write(self, data, suffix=""):
        with open(f"{self.path}{suffix}", "ab") as file:
            file.write(data)

    def drain(self, max_bytes=1 << 18):
        return b"".join(block.data for block in iter(lambda: self.tailer.read(max_bytes), None))


@pytest.fixture
def log(tmp_path):
    log = Log(tmp_path)
    log.follow()
    yield log
    log.tailer.close()


def test_a_log_that_comes_later_is_read_from_its_beginning(log):
    log.follow("end")
    assert (log.drain(), log.tailer.is_open) == (b"", False)
    log.write(b"one \xff\r\n")
    assert (log.drain(), log.tailer.is_open) == (b"one \xff\r\n", True)


def test_a_half_written_line_waits_for_its_end(log):
    log.write(b"old\ntw")
    log.follow("end")
    assert log.drain() == b""
    log.restart()
    log.write(b"o\nthr")
    assert (log.drain(), log.tailer.unread_bytes) == (b"two\n", 3)


def test_a_renamed_file_is_read_for_as_long_as_its_writer_uses_it(log):
    log.write(b"1\n")
    assert log.drain() == b"1\n"
    log.path.rename(f"{log.path}.1")
    log.write(b"")
    for _ in range(2):
        log.now += 60
        assert log.drain() == b""
    log.write(b"3\n")
    log.write(b"2\n", ".1")
    assert log.drain() == b"2\n3\n"
    log.write(b"a slow worker's", ".1")
    log.now += 60
    assert log.drain() == b"a slow worker's\n"
    assert len(log.tailer.position) == 1


def test_a_truncation_is_seen_though_the_file_has_grown_past_the_old_place(log):
    log.write(b"aaaa\n")
    first = log.tailer.read()
    log.path.write_bytes(b"bbbb\ncccc\n")
    assert log.tailer.read() == (b"bbbb\ncccc\n", first.file + 1, 0)
    assert log.tailer.gaps == 1


def test_the_hole_that_a_writer_leaves_after_a_truncation_is_skipped(log):
    with log.path.open("wb", buffering=0) as writer:
        writer.write(b"x" * 5000 + b"\n")
        log.drain()
        os.truncate(log.path, 0)
        writer.write(b"next\n")
    assert log.drain(100) == b"next\n"


def test_a_restart_reads_the_files_that_were_rotated_meanwhile(log):
    log.write(b"1\n")
    log.drain()
    log.write(b"2\n")
    log.path.rename(f"{log.path}.2")
    for age, (suffix, data) in enumerate([(".1", b"3\n"), (".2", b""), (".3", b"0\n")]):
        log.write(data, suffix)
        os.utime(f"{log.path}{suffix}", (100 - age, 100 - age))
    log.write(b"not a log\n", ".1.gz")
    log.write(b"4\n")
    log.restart()
    assert (log.drain(), log.tailer.gaps) == (b"2\n3\n4\n", 0)


def test_a_place_that_is_gone_is_counted(log):
    log.write(b"1\n")
    log.drain()
    log.path.unlink()
    log.write(b"2\n")
    log.restart()
    assert (log.drain(), log.tailer.gaps) == (b"2\n", 1)


def test_a_line_beyond_the_limit_is_skipped_and_a_block_is_bounded(log):
    log.follow(max_line_bytes=20)
    log.write(b"a\n" + b"x" * 50)
    assert log.drain() == b"a\n"
    log.restart()
    log.write(b"x\nb\nc\nlonger than four\n")
    blocks = [block.data for block in iter(lambda: log.tailer.read(4), None)]
    assert blocks == [b"b\nc\n", b"longer than four\n"]
    log.follow(max_line_bytes=20)
    assert (log.drain(), log.tailer.long_lines) == (b"a\nb\nc\nlonger than four\n", 1)


def test_a_pipe_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(UserError, match="not a regular file"):
        Tailer(tmp_path / "pipe")


@pytest.mark.parametrize(
    "data", [b"", b"7", b"[{}]", b'[{"inode":1,"offset":-1,"fingerprint":0}]', b"[[1]]"]
)
def test_a_damaged_position_is_refused(data):
    with pytest.raises(ValueError, match=r"position|line 1"):
        decode_position(data)


@settings(max_examples=150)
@given(st.lists(st.sampled_from(["write", "read", "restart", "rename", "copy"]), max_size=25))
def test_every_line_comes_once_and_in_order(steps):
    with tempfile.TemporaryDirectory() as directory:
        log = Log(Path(directory))
        written, read = b"first\n", b""
        log.write(written)
        log.follow()
        for number, step in enumerate(steps):
            if step in ("rename", "copy"):
                read += log.drain()
            line = b"line %d\n" % number
            log.write(line)
            written += line
            if step == "read":
                read += log.tailer.read(10).data
            elif step == "restart":
                log.restart()
            elif step in ("rename", "copy"):
                rotated = f"{log.path}.{number}"
                (os.rename if step == "rename" else shutil.copy)(log.path, rotated)
                os.utime(rotated, (number, number))
                log.path.write_bytes(line := b"after %d\n" % number)
                written += line
        with closing(log.tailer):
            assert (read + log.drain(), log.tailer.gaps) == (written, 0)
