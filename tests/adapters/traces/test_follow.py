import gzip
import json
import subprocess

import pytest

from adapters.basics.errors import UserError
from adapters.cli.options import LineOptions
from adapters.cli.trace_options import TraceOptions
from adapters.config.file import Config
from adapters.traces.batch import rows_of
from adapters.traces.fields.places import Places
from adapters.traces.live import LiveTrace
from tests.support.cli import dline_json
from tests.support.logs import CSV, EXPECTED, LOGS, REQUESTS, WRAPPERS, common, save
from tests.support.waiting import eventually

PLACES = Places(LineOptions(Config()).setup())


def follow(path, from_start=False, **options):
    warnings = []
    reading = TraceOptions(**options).reading(sizes=True)
    return LiveTrace([path], reading, from_start, warnings.append), warnings


def new_rows(live):
    batches = iter(lambda: live.poll(PLACES), None)
    return [row[:3] for row in rows_of(batches)]


def append(path, text):
    with path.open("a") as file:
        file.write(text)


@pytest.mark.parametrize("name", LOGS)
def test_a_log_written_in_scraps_gives_its_requests(tmp_path, name):
    log, path, rows = LOGS[name], tmp_path / "log", []
    live, warnings = follow(path)
    with live:
        for start in range(0, len(log.text), 83):
            append(path, log.text[start : start + 83])
            rows += new_rows(live)
    assert rows == [(time, log.site + url, node) for time, url, node in EXPECTED]
    assert warnings == []


@pytest.mark.parametrize("name", WRAPPERS)
def test_a_wrapped_log_is_followed_line_by_line(tmp_path, name):
    path, rows = save(tmp_path, ""), []
    live, _ = follow(path)
    with live:
        for line in WRAPPERS[name](LOGS["combined"].text).splitlines(keepends=True):
            append(path, line)
            rows += new_rows(live)
    assert rows == EXPECTED


@pytest.mark.parametrize("name", ["csv", "cloudfront", "combined", "caddy"])
@pytest.mark.parametrize("from_start", [False, True])
def test_what_is_already_there_gives_the_header_and_is_sent_only_if_asked(
    tmp_path, name, from_start
):
    lines = LOGS[name].text.splitlines(keepends=True)
    path = save(tmp_path, "".join(lines[:-10]) + lines[-10][:9])
    live, _ = follow(path, from_start)
    with live:
        append(path, lines[-10][9:] + "".join(lines[-9:]))
        times = [row[0] for row in new_rows(live)]
    assert times == [row[0] for row in EXPECTED[0 if from_start else -10 :]]


def test_a_table_goes_on_through_a_rename_and_a_truncation(tmp_path):
    header, *lines = CSV.splitlines(keepends=True)
    path = save(tmp_path, header, "a.csv")
    live, _ = follow(path)
    with live:
        append(path, "".join(lines[:10]))
        old = path.rename(tmp_path / "a.csv.1")
        append(old, "".join(lines[10:20]))
        path.write_text(header + "".join(lines[20:50]))
        rows = new_rows(live)
        path.write_text("".join(lines[50:]))
        rows += new_rows(live)
    assert rows == EXPECTED
    assert live.counts()["skipped"] == 0


def test_bad_lines_are_counted_and_told_of_once(tmp_path):
    path = save(tmp_path, "")
    live, warnings = follow(path)
    with live:
        for request in REQUESTS[:3]:
            append(path, f"{common(request)}\nnonsense\n")
            assert len(new_rows(live)) == 1
    assert live.counts()["unreadable"] == 3
    assert [warning.split(": ", 1)[1] for warning in warnings] == [
        "'nonsense' is skipped: not a common log line"
    ]


def test_an_unknown_layout_gets_advice_at_once_and_ends_the_run_later(tmp_path):
    path = save(tmp_path, "")
    live, warnings = follow(path)
    with live:
        append(path, CSV.partition("\n")[2])
        assert new_rows(live) == []
        assert "--column time=1 --column content=2" in warnings[0]
        append(path, CSV.partition("\n")[2] * 3)
        with pytest.raises(UserError, match="--column time=1"):
            new_rows(live)


def test_what_cannot_be_followed_is_refused(tmp_path):
    with pytest.raises(UserError, match="not their directory"):
        follow(tmp_path)
    live, _ = follow(save(tmp_path, gzip.compress(CSV.encode()) + b"\n"), from_start=True)
    with live, pytest.raises(UserError, match="compressed"):
        new_rows(live)


def events(peer):
    payloads = peer.received("requests")
    found = (event for each in payloads for event in (each if type(each) is list else [each]))
    return [event for event in found if "clock" not in event]


def test_the_command_feeds_a_daemon_through_a_rotation_and_a_brokers_restart(stage, mosquitto):
    daemon = stage.daemon(mosquitto).ready()
    path = save(stage.directory, common(REQUESTS[0], "/old") + "\n", "access.log")
    arguments = ("--follow", "--purges", "--broker", mosquitto.url, "--json")
    publisher = stage.dline("publish", path, *arguments)
    publisher.logged("following")
    peer = stage.peer(mosquitto, ["dline/requests/0"])
    append(path, common(REQUESTS[0], "/a") + "\n")
    eventually(lambda: events(peer))
    path.rename(path.with_suffix(".log.1"))
    append(path, common(REQUESTS[0], "/a").replace("GET", "PURGE") + "\n")
    eventually(lambda: len(events(peer)) == 2)
    request, purge = events(peer)
    assert (request["content"], request["size"], purge["purge"]) == ("/a", 512, "/a")

    mosquitto.stop()
    append(path, common(REQUESTS[0], "/b") + "\n")
    mosquitto.start()
    eventually(lambda: daemon.metric("dline_requests_total") == 2)
    publisher.stop()
    assert [publisher.result()[key] for key in ("requests", "purges")] == [2, 1]


def test_a_pipe_is_followed_to_its_end(stage, mosquitto):
    peer = stage.peer(mosquitto, ["dline/requests/0"])
    arguments = ("publish", "-", "--follow", "--broker", mosquitto.url, "--json")
    publisher = stage.dline(*arguments, stdin=subprocess.PIPE)
    with publisher.process.stdin as pipe:
        pipe.write(json.dumps({"time": 1, "content": "a", "node": 1}).encode() + b"\n")
        pipe.flush()
        eventually(lambda: events(peer))
        pipe.write(json.dumps({"time": 2, "content": "b", "node": 1}).encode())
    assert publisher.result()["requests"] == 2


def test_a_whole_trace_is_sent_with_each_contents_largest_size(stage, mosquitto):
    peer = stage.peer(mosquitto, ["dline/requests/0"])
    path = save(stage.directory, "time,content,node,size\n1,a,1,5\n2,a,1,70\n3,b,1,\n")
    dline_json("publish", path, "--broker", mosquitto.url)
    eventually(lambda: len(events(peer)) == 3)
    assert [event.get("size") for event in events(peer)] == [70, 70, None]
