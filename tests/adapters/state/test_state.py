"""The state directory, on real SQLite."""

import json
import shutil
import sqlite3
import tracemalloc
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from adapters.basics.errors import UserError
from adapters.daemon.saving.journal import SNAPSHOT_AFTER_SECONDS
from adapters.daemon.saving.recovery import recover
from adapters.money.prices import Prices
from adapters.protocol.topics import Topics
from adapters.state.database import DATABASE_NAME, FORMAT_VERSION, Database
from planner import Line
from tests.support.plans import LINE_POLICIES
from tests.support.saved_states import (
    FIXTURE_SETUPS,
    LINE,
    TREE,
    Offline,
    commands_in,
    sample_events,
    settings_for,
)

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
            resumed = commands_in(again.resent)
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
    assert {state.parts[-3:-1] for state in FIXTURES} == {
        (f"format-{n}", policy)
        for n in range(1, FORMAT_VERSION + 1)
        for policy in (FIXTURE_SETUPS if n > 2 else LINE_POLICIES)
    }


@pytest.mark.parametrize("state", FIXTURES, ids=lambda path: "/".join(path.parts[-3:-1]))
def test_a_released_state_opens_and_goes_on_unchanged(tmp_path, state):
    expected = json.loads((state.parent / "expected.json").read_text())
    events = json.loads((state.parent.parent / "events.json").read_text())
    name, is_early = state.parent.name, state.parts[-3] in ("format-1", "format-2")
    policy, line = (name, LINE) if is_early else FIXTURE_SETUPS[name]
    settings = settings_for(shutil.copytree(state, tmp_path / "s"), policy, line)
    settings = replace(settings, max_contents=expected.get("max_contents", 100))
    with Offline(settings):
        pass  # Opened once, an old state has the new number and the old records.
    with Offline(settings) as daemon:
        assert daemon.core.stream.epoch == expected["epoch"]
        assert daemon.recovered.confirmed_seq == expected["seq"]
        commands = commands_in(daemon.resent) + daemon.step(events)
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
        (
            {"line": TREE, "policy": "ttl"},
            "the parents [0, 1, 2, 3, 4, 5], not [0, 1, 1",
        ),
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
    assert ("--reconfigure" in message) == ("tick_us" not in change)


def test_what_cannot_be_carried_over_is_refused_even_with_reconfigure(tmp_path):
    settings = replace(settings_for(tmp_path), reconfigure=True)

    def with_setup(**changes):
        return replace(settings, setup=replace(settings.setup, **changes))

    with Offline(with_setup(line=Line([1, 1, 1], 1, ["fra", "waw", "kbp"]))):
        pass
    assert "node 3 is 'kbp', which would become node 2" in refusal(
        with_setup(line=Line([1, 2], 1, ["fra", "kbp"]))
    )
    assert "would become node 3" in refusal(
        with_setup(line=Line([1, 1, 1], 1, ["kbp", "waw", "fra"]))
    )
    assert "cannot be carried over to another tick" in refusal(with_setup(tick_us=5))


@pytest.mark.parametrize(
    "state", [s for s in FIXTURES if "format-1" in s.parts], ids=lambda s: s.parent.name
)
def test_a_state_of_format_1_can_be_reconfigured(tmp_path, state):
    settings = settings_for(shutil.copytree(state, tmp_path / "s"), "lce")
    settings = replace(
        settings, setup=replace(settings.setup, line=Line([1] * 7, 9), ttl_ticks=500)
    )
    with Offline(replace(settings, reconfigure=True)) as daemon:
        stored = {content: nodes for content, nodes, _ in daemon.core.engine.placement() if nodes}
        assert daemon.step() == []
        assert stored or state.parent.name == "origin"
    with Offline(settings) as daemon:
        assert {c: nodes for c, nodes, _ in daemon.core.engine.placement() if nodes} == stored
        expected = json.loads((state.parent / "expected.json").read_text())
        assert daemon.core.stream.position[::2] == (expected["epoch"], 1)


def test_prices_may_be_given_for_once_but_changing_them_takes_the_flag(crashed):
    def priced(storage):
        settings = settings_for(crashed)
        return replace(settings, setup=replace(settings.setup, prices=Prices(storage, 0.02)))

    with Offline(priced(0.08)) as daemon:
        daemon.step()
    assert "for the prices" in refusal(priced(0.09))


def test_recovery_keeps_little_of_a_huge_unconfirmed_tick_in_memory(tmp_path):
    settings = settings_for(tmp_path)
    settings = replace(settings, setup=replace(settings.setup, line=Line.uniform(64)))
    with Offline(settings) as daemon:
        events = [{"content": f"{n:02000}", "node": 64, "time": 0} for n in range(400)]
        daemon.step([*events, {"clock": 1}], confirmed_seq=0)
        sent = sum(len(message.payload) for message in daemon.messages)
    tracemalloc.start()
    with closing(Database(tmp_path)) as database, closing(recover(database, settings).unconfirmed):
        peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < sent / 2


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
        "ALTER TABLE steps ADD COLUMN more",
        "ALTER TABLE ids RENAME COLUMN crc TO other",
        "INSERT OR REPLACE INTO checkpoints SELECT 99, part, crc, record FROM ids",
        "INSERT OR REPLACE INTO identity SELECT 0, 0, crc, record FROM steps",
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


@pytest.mark.parametrize("junk", [b"CREATE TABLX", b"CREATE \xff\xfeBLE"])
def test_a_damaged_schema_is_refused(crashed, junk):
    edit(crashed, "PRAGMA wal_checkpoint")
    path = crashed / DATABASE_NAME
    path.write_bytes(path.read_bytes().replace(b"CREATE TABLE", junk, 1))
    assert "is damaged" in refusal(settings_for(crashed))
