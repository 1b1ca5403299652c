import gzip
import io
import sys
import tarfile
import zipfile
from datetime import UTC, datetime

import pytest

from tests.support.cli import dline_json, refusal
from tests.support.logs import CSV, EXPECTED, LOGS, REQUESTS, read, save

LINES = LOGS["combined"].text.splitlines(keepends=True)
FILES = {
    "logs/a.log": "".join(LINES[:20]).encode(),
    "logs/b.log.gz": gzip.compress("".join(LINES[20:40]).encode()),
    "logs/deeper/" + "c" * 120: "".join(LINES[40:]).encode(),
    "logs/.a.log.swp": LINES[0].encode(),
    "logs/empty": b"",
}


def tar(files):
    data = io.BytesIO()
    with tarfile.open(fileobj=data, mode="w") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
        link = tarfile.TarInfo("current")
        link.type, link.linkname = tarfile.SYMTYPE, "logs/a.log"
        archive.addfile(link)
    return data.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def folder(parent, files):
    for name, content in files.items():
        (parent / name).parent.mkdir(parents=True, exist_ok=True)
        (parent / name).write_bytes(content)
    return parent / "logs"


PACKINGS = {
    "tar": tar,
    "tar.gz": lambda files: gzip.compress(tar(files)),
    "zip": zipped,
    "zip in tar": lambda files: tar({"inner.zip": zipped(files)}),
    "tar in zip": lambda files: zipped({"inner.tar": tar(files)}, zipfile.ZIP_STORED),
}


@pytest.mark.parametrize("packing", PACKINGS)
@pytest.mark.parametrize("jobs", [1, 3])
@pytest.mark.usefixtures("small_blocks")
def test_an_archive_gives_the_requests_of_its_files(tmp_path, packing, jobs):
    rows, summary = read(save(tmp_path, PACKINGS[packing](FILES)), jobs=jobs)
    assert (rows, summary.warnings()) == (EXPECTED, [])
    assert [file.tally.requests for file in summary.files] == [20, 20, 20, 0]


def test_a_zip_may_come_through_a_pipe(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(zipped(FILES))))
    assert dline_json("inspect", "-")["requests"] == 60


def test_a_folder_gives_each_of_its_files_once(tmp_path):
    logs = folder(tmp_path, FILES)
    (logs / "current").symlink_to("a.log")
    (logs / "loop").symlink_to(logs)
    assert read(logs)[0] == EXPECTED


@pytest.mark.parametrize("other", [b"Logs of March.\n", b'{"owner": "ops"}\n', bytes(range(256))])
def test_a_file_that_is_no_log_is_left_out_aloud(tmp_path, other):
    files = {**FILES, "logs/notes": other}
    for path in (folder(tmp_path, files), save(tmp_path, tar(files))):
        rows, summary = read(path)
        assert rows == EXPECTED
        assert "logs/notes is left out" in summary.warnings()[0]
        assert "logs/notes" in refusal("replay", path, "--strict")
    assert "notes" in refusal("replay", save(tmp_path, tar({"notes": other})))


def test_a_members_name_is_never_a_path(tmp_path, monkeypatch):
    (inner := tmp_path / "inner").mkdir()
    monkeypatch.chdir(inner)
    files = {"../escaped": CSV.encode(), str(tmp_path / "absolute"): CSV.encode()}
    for pack in (tar, zipped):
        assert read(save(inner, pack(files)))[1].requests == 120
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["inner", "trace"]


def flipped(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


TWO = {"a": CSV.encode().ljust(4096, b"\n"), "b": CSV.encode()}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (tar(TWO)[:3000], "cut short"),
        (tar(TWO)[:4608], "cut short"),
        (flipped(tar(TWO), 4608), "damaged"),
        (zipped(TWO)[:-30], "damaged"),
        (flipped(zipped(TWO, zipfile.ZIP_STORED), 99), "damaged"),
        (zipped(TWO, zipfile.ZIP_BZIP2), "other than deflate"),
        (tar({"a": zipped({"b": tar(TWO)})}), "nested deeper than the limit"),
        (gzip.compress(tar({"a" * (2 << 20): b""})), "header is over the limit"),
        (zipped({"a": b"a" * (3 << 20)}), "longer than the limit"),
        (zipped({}), "no requests"),
    ],
    ids=lambda value: value if type(value) is str else "",
)
def test_a_bad_archive_is_refused(tmp_path, data, cause):
    assert cause in refusal("replay", save(tmp_path, data))


def test_members_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr("adapters.traces.opening.archives.MAX_MEMBERS", 2)
    assert "more members than the limit" in refusal("replay", save(tmp_path, tar(FILES)))


def parquet(times):
    pyarrow = pytest.importorskip("pyarrow")
    import pyarrow.parquet as files

    columns = {
        "time": times,
        "request": [{"url": r.url.encode(), "size": 1} for r in REQUESTS],
        "client_ip": pyarrow.array([r.client for r in REQUESTS]).dictionary_encode(),
        "tags": [["a"]] * 60,
        "bytes": [7.0, None] * 30,
    }
    data = io.BytesIO()
    files.write_table(pyarrow.table(columns), data, row_group_size=25)
    return data.getvalue()


@pytest.mark.parametrize("spell", [int, lambda time: datetime.fromtimestamp(time, UTC)])
def test_parquet_gives_the_same_requests(tmp_path, spell):
    data = parquet([spell(request.time) for request in REQUESTS])
    assert read(save(tmp_path, data))[0] == EXPECTED
    assert dline_json("inspect", save(tmp_path, tar({"a": data})))["total_bytes"] == 210
    assert "damaged" in refusal("replay", save(tmp_path, data[:-20]))


def test_parquet_without_its_library_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    assert "dline-planner[parquet]" in refusal("replay", save(tmp_path, b"PAR1\x15\x04"))
