"""The state directory: its lock, and an SQLite file of checksummed records."""

import fcntl
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any
from zlib import crc32

import orjson

from adapters.basics.errors import UserError
from adapters.state.records import Commit

FORMAT_VERSION = 3
DATABASE_NAME = "state.sqlite3"
#: Holds the number of the last committed step. SQLite drops a damaged log's tail in silence.
HIGH_WATER_NAME = "last-step"
_APPLICATION_ID = int.from_bytes(b"DLIN")
_TABLES = ("identity", "steps", "ids", "snapshot_parts", "checkpoints")
_COLUMNS = "number INTEGER, part INTEGER, crc INTEGER, record BLOB, PRIMARY KEY (number, part)"


class Damaged(Exception):
    pass


class Database:
    """Opens read-only, so that a refusal leaves every file as it was, until `start_writing`."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self._path = directory.absolute() / DATABASE_NAME
        self._aliases = self._path.with_name(f"{DATABASE_NAME}-reading")
        self._connection: sqlite3.Connection | None = None
        self._high_water = -1
        self._lock = _lock(directory)

    def open_existing(self) -> bool:
        """Whether there is a saved state to read."""
        if not self._path.exists():
            if self.last_step_written() or self._log_path.exists():
                raise Damaged(f"{DATABASE_NAME} is missing")
            return False
        # Even read-only, SQLite deletes a log that it finds useless. So it gets other names to use.
        shutil.rmtree(self._aliases, ignore_errors=True)
        self._aliases.mkdir()
        for path in filter(Path.exists, (self._path, self._log_path)):
            try:
                os.link(path, self._aliases / path.name)
            except OSError:
                shutil.copyfile(path, self._aliases / path.name)
        # No locking, which a reader could not do without shared memory; the directory is locked.
        self._connect(self._aliases / DATABASE_NAME, "mode=ro&vfs=unix-none")
        if self._pragma("application_id") != _APPLICATION_ID:
            raise Damaged(f"{DATABASE_NAME} is not a dline state")
        if (version := self._pragma("user_version")) > FORMAT_VERSION:
            raise UserError(
                f"the state in {self.directory} has format {version}, newer than this release's "
                f"{FORMAT_VERSION}: upgrade dline, or use another --state directory"
            )
        if (verdict := self._pragma("quick_check(1)")) != "ok":
            raise Damaged(" ".join(verdict.split()))
        tables = self._sql.execute("SELECT sql FROM sqlite_master WHERE sql IS NOT NULL")
        if sorted(sql for (sql,) in tables) != sorted(map(_definition, _TABLES)):
            raise Damaged("its tables are not those of a dline state")
        return True

    def last_step_written(self) -> int:
        with suppress(FileNotFoundError, ValueError):
            return int((self.directory / HIGH_WATER_NAME).read_bytes())
        return 0

    def read(self, table: str, from_number: int = 0) -> Iterator[tuple[int, Any]]:
        """A table's (number, value) records in order."""
        query = f"SELECT * FROM {table} WHERE number >= ? ORDER BY number, part"
        for number, _, crc, record in self._sql.execute(query, (from_number,)):
            if not isinstance(record, bytes) or crc32(record) != crc:
                raise Damaged(f"record {number} of {table} fails its checksum")
            yield number, _decode(record)

    def last(self, table: str) -> Any:
        """The value of a table's last record, or None."""
        (number,) = self._sql.execute(f"SELECT coalesce(max(number), 0) FROM {table}").fetchone()
        return dict(self.read(table, number)).get(number)

    def create(self, identity: dict[str, Any]) -> None:
        """Make a new state, under another name first so that a crash leaves all or nothing."""
        draft = self._path.with_suffix(".new")
        draft.unlink(missing_ok=True)
        self._connection = sqlite3.connect(draft)
        self._pragma("journal_mode = MEMORY")
        self._pragma(f"application_id = {_APPLICATION_ID}")
        self._pragma(f"user_version = {FORMAT_VERSION}")
        for table in _TABLES:
            self._sql.execute(_definition(table))
        with self._sql:
            self._insert("identity", 0, 0, orjson.dumps(identity))
        self._sql.close()
        draft.rename(self._path)
        os.fsync(self._lock)

    def start_writing(self, checkpoint_step: int) -> None:
        self._disconnect()
        self._connect(self._path, "mode=rw")
        for setting in (
            "journal_mode = WAL",
            "synchronous = FULL",
            "fullfsync = ON",
            "secure_delete = OFF",
            f"journal_size_limit = {16 * 1024 * 1024}",
        ):
            self._pragma(setting)
        if self._pragma("user_version") < FORMAT_VERSION:
            # From here on it gets records that an older release would misread.
            self._pragma(f"user_version = {FORMAT_VERSION}")
        with self._sql:
            self._sql.execute("DELETE FROM snapshot_parts WHERE number != ?", (checkpoint_step,))
        self._high_water = os.open(
            self.directory / HIGH_WATER_NAME, os.O_WRONLY | os.O_CREAT, 0o666
        )

    def write(self, commit: Commit) -> None:
        """Make a commit durable, or raise and leave nothing of it."""
        sql = self._sql
        with sql:
            if commit.step:
                self._insert("steps", commit.step[0], 0, commit.step[1])
            for revision, identity in commit.identities:
                self._insert("identity", revision, 0, identity)
            if commit.ids:
                (last,) = sql.execute("SELECT coalesce(max(number), 0) FROM ids").fetchone()
                self._insert("ids", last + 1, 0, commit.ids)
                sql.execute("DELETE FROM ids WHERE number <= ?", (last + 1 - commit.id_groups,))
            for part in commit.snapshot_parts:
                self._insert("snapshot_parts", *part)
            if commit.checkpoint:
                step, revision, record = commit.checkpoint
                self._insert("checkpoints", step, 0, record)
                sql.execute("DELETE FROM identity WHERE number < ?", (revision,))
                sql.execute("DELETE FROM checkpoints WHERE number != ?", (step,))
                sql.execute("DELETE FROM snapshot_parts WHERE number != ?", (step,))
                sql.execute("DELETE FROM steps WHERE number <= ?", (step,))
        if commit.step:
            # Unsynced and after the commit, so it may lag but never leads.
            with suppress(OSError):
                os.pwrite(self._high_water, b"%020d\n" % commit.step[0], 0)

    def size_bytes(self) -> int:
        size = 0
        for path in (self._path, self._log_path):
            with suppress(OSError):
                size += path.stat().st_size
        return size

    def close(self) -> None:
        self._disconnect()
        if self._high_water >= 0:
            os.close(self._high_water)
        os.close(self._lock)

    @property
    def _sql(self) -> sqlite3.Connection:
        assert self._connection
        return self._connection

    @property
    def _log_path(self) -> Path:
        return self._path.with_name(f"{DATABASE_NAME}-wal")

    def _disconnect(self) -> None:
        if self._connection:
            self._connection.close()
        shutil.rmtree(self._aliases, ignore_errors=True)

    def _connect(self, path: Path, options: str) -> None:
        uri = f"{path.as_uri()}?{options}"
        self._connection = sqlite3.connect(uri, uri=True, check_same_thread=False)
        self._pragma("locking_mode = EXCLUSIVE")  # Which needs no shared-memory file.

    def _pragma(self, text: str) -> Any:
        row = self._sql.execute(f"PRAGMA {text}").fetchone()
        return row and row[0]

    def _insert(self, table: str, number: int, part: int, record: bytes) -> None:
        statement = f"INSERT OR REPLACE INTO {table} VALUES (?, ?, ?, ?)"
        self._sql.execute(statement, (number, part, crc32(record), record))


def _definition(table: str) -> str:
    return f"CREATE TABLE {table} ({_COLUMNS})"


def _decode(record: bytes) -> Any:
    try:
        return orjson.loads(record)
    except orjson.JSONDecodeError as error:
        # The parser reports a lack of memory this way, and that must not pass for damage.
        if "memory" in error.msg:
            raise MemoryError from None
        raise


def _lock(directory: Path) -> int:
    try:
        directory.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise UserError(f"cannot use {directory} as a state directory: {error.strerror}") from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise UserError(
            f"the state in {directory} is in use by another daemon: stop that one, or use "
            "another --state directory"
        ) from None
    return descriptor
