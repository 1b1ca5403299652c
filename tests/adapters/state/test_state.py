"""The state directory, on real SQLite."""

import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from adapters.basics.errors import UserError
from adapters.daemon.journal import SNAPSHOT_AFTER_SECONDS
from adapters.protocol.topics import Topics
from adapters.state.database import DATABASE_NAME
from planner import POLICY_NAMES, Line
from tests.support.saved_states import LINE, Offline, commands_in, sample_events, settings_for

FIXTURES = sorted(Path(__file__).parent.glob("fixtures/format-*/*/state"))
EVENTS = sample_events()


@pytest.fixture
def crashed(tmp_path):
    """A state with a snapshot, a journal after it, and SQLite's log not yet folded in."""
    with Offline(settings_for(tmp_path / "running")) as daemon:
        for start in range(0, 100, 20):
            daemon.step(EVENTS[start : start + 20], work_seconds=SNAPSHOT_AFTER_SECONDS / 3)
        assert daemon.journal.snapshots == 1
        return daemon.crash_copy(tmp_path / "crashed")


def contents_of(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir()}


def refusal(settings):
    before = contents_of(settings.state)
    with pytest.raises(UserError) as caught:
        Offline(settings)
    assert contents_of(settings.state) == before
    return str(caught.value)


def edit(directory, statement):
    with closing(sqlite3.connect(directory / DATABASE_NAME)) as connection, connection:
        connection.execute(statement)


@pytest.mark.parametrize("policy", ["dline", "adaptive", "dline-plus", "ttl"])
@pytest.mark.parametrize("unconfirmed_steps", [1, 4])
def test_a_crash_after_any_step_resumes_the_same_stream(tmp_path, policy, unconfirmed_steps):
    messages = [EVENTS[start : start + 10] for start in range(0, len(EVENTS), 10)]
    stream, starts = [], []
    with Offline(settings_for(tmp_path / "running", policy)) as daemon:
        for number, message in enumerate(messages):
            starts.append(len(stream))
            confirmed = starts[max(0, number + 1 - unconfirmed_steps)]
            stream += daemon.step(message, confirmed, SNAPSHOT_AFTER_SECONDS / 2)
            daemon.crash_copy(tmp_path / str(number))
        assert daemon.journal.snapshots >= 2

    for number in range(len(messages)):
        with Offline(settings_for(tmp_path / str(number), policy)) as again:
            resumed = commands_in(again.recovered.unconfirmed)
            for message in messages[number:]:  # The broker repeats the last one.
                resumed += again.step(message)
            assert resumed == stream[starts[max(0, number + 1 - unconfirmed_steps)] :]
            assert again.core.stream.epoch == daemon.core.stream.epoch


def test_snapshots_and_the_id_window_keep_the_tables_bounded(tmp_path):
    with Offline(replace(settings_for(tmp_path), id_window=5)) as daemon:
        for time in range(60):
            event = {"content": f"c{time}", "node": 6, "time": 10 * time, "id": time}
            daemon.step([event], work_seconds=SNAPSHOT_AFTER_SECONDS / 4)
        rows = {table: len(list(daemon.journal.database.read(table))) for table in ("steps", "ids")}
        assert rows["steps"] <= 5
        assert rows["ids"] == 5
        assert len(list(daemon.journal.database.read("snapshot_parts"))) <= 2


def test_every_policy_has_a_fixture():
    assert {state.parent.name for state in FIXTURES} == set(POLICY_NAMES)


@pytest.mark.parametrize("state", FIXTURES, ids=lambda path: "/".join(path.parts[-3:-1]))
def test_a_released_state_opens_and_goes_on_unchanged(tmp_path, state):
    expected = json.loads((state.parent / "expected.json").read_text())
    events = json.loads((state.parent.parent / "events.json").read_text())
    with Offline(settings_for(shutil.copytree(state, tmp_path / "s"), state.parent.name)) as daemon:
        assert daemon.core.stream.epoch == expected["epoch"]
        assert daemon.recovered.confirmed_seq == expected["seq"]
        commands = commands_in(daemon.recovered.unconfirmed) + daemon.step(events)
    assert commands == expected["commands"]


def test_a_second_daemon_is_refused(crashed):
    with Offline(settings_for(crashed)):
        assert "in use by another daemon" in refusal(settings_for(crashed))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"line": Line.uniform(7, 3)}, "--nodes 6, not 7"),
        ({"line": Line.uniform(6, 3)}, "link lengths"),
        ({"line": Line(LINE.lengths, 4)}, "--hop-cost 3, not 4"),
        ({"tick_us": 500_000}, "--tick '1s', not '500ms'"),
        ({"policy": "ttl"}, "--policy 'dline', not 'ttl'"),
        ({"delta": 7}, "'delta': 7"),
    ],
)
def test_a_changed_line_or_policy_is_refused(crashed, change, cause):
    settings = settings_for(crashed)
    message = refusal(replace(settings, setup=replace(settings.setup, **change)))
    assert cause in message
    assert "another --state directory" in message


def test_another_partition_is_refused_but_new_names_are_not(crashed):
    settings = settings_for(crashed)
    assert "'0/1', not '0/2'" in refusal(replace(settings, topics=Topics("dline", 0, 2)))
    renamed = replace(settings.setup, line=Line(LINE.lengths, 3, list("abcdef")))
    with Offline(replace(settings, setup=renamed)) as daemon:
        assert daemon.core.engine.requests == 100


def test_a_newer_format_is_refused(crashed):
    edit(crashed, "PRAGMA user_version = 99")
    assert "format 99, newer than this release's" in refusal(settings_for(crashed))


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE steps SET record = CAST(replace(record, 'c1', 'c2') AS BLOB)",
        "DELETE FROM steps WHERE number = (SELECT min(number) FROM steps)",
        "DELETE FROM steps WHERE number = (SELECT max(number) FROM steps)",
        "DELETE FROM snapshot_parts",
        "DELETE FROM identity",
        "DROP TABLE ids",
        "PRAGMA application_id = 1",
    ],
)
def test_damaged_records_are_refused(crashed, statement):
    edit(crashed, statement)
    assert "is damaged" in refusal(settings_for(crashed))


@pytest.mark.parametrize("name", [DATABASE_NAME, f"{DATABASE_NAME}-wal"])
@pytest.mark.parametrize("harm", ["overwritten", "halved", "emptied", "deleted"])
def test_damaged_files_are_refused(crashed, name, harm):
    if (name, harm) == (DATABASE_NAME, "halved"):
        edit(crashed, "PRAGMA wal_checkpoint")  # Or else the log would make up for it.
    path = crashed / name
    data = path.read_bytes()
    path.unlink()
    if harm != "deleted":
        damaged = {"overwritten": b"x" * len(data), "halved": data[: len(data) // 2]}
        path.write_bytes(damaged.get(harm, b""))
    assert "move the directory away" in refusal(settings_for(crashed))


def test_a_file_in_place_of_the_directory_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(UserError, match="as a state directory"):
        Offline(settings_for(tmp_path / "file"))
