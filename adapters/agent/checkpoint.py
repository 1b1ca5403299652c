"""What an agent keeps across restarts: its copies, its place in the log, and its purges."""

import fcntl
import os
import sqlite3
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import orjson

from adapters.agent.holdings import Holdings
from adapters.basics.errors import UserError
from adapters.caches.batches import in_batches
from adapters.protocol.agents import Purged
from adapters.runtime.logs import Throttle, log
from adapters.tailing.position import Position, decode_position, encode_position

_SCHEMA = """
PRAGMA journal_mode = WAL;
PRAGMA synchronous = NORMAL;
CREATE TABLE IF NOT EXISTS copies (content TEXT PRIMARY KEY, size INTEGER NOT NULL) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS places (name TEXT PRIMARY KEY, value BLOB NOT NULL);
"""
#: No planner has this epoch, so one that is asked about it answers that purges were lost.
_UNKNOWN = Purged("unknown", 0)


class Checkpoint:
    def __init__(self, path: Path) -> None:
        self.holdings = Holdings()
        self.log_position: Position = ()
        self._purged: dict[int, Purged] = {}
        self._was_damaged = False
        self._path = path
        self._throttle = Throttle(60)
        self._lock = os.open(path.parent, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._lock)
            raise UserError(f"another agent is running in {path.parent.parent}") from None
        try:
            self._load()
        except (sqlite3.DatabaseError, ValueError, TypeError) as error:
            log.warning("%s is damaged (%s): starting without it", path, error)
            self._database.close()
            for suffix in ("", "-wal", "-shm"):
                Path(f"{path}{suffix}").unlink(missing_ok=True)
            self._was_damaged = True
            self._load()

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._database.close()
        os.close(self._lock)

    def purged(self, partition: int) -> Purged | None:
        """None only for a cache that has never been under a plan."""
        has_past = self._was_damaged or self._purged
        return self._purged.get(partition, _UNKNOWN if has_past else None)

    async def save(self, log_position: Position, purged: Mapping[int, Purged]) -> None:
        """A failure is only logged: on a full disk, the agent is what makes room."""
        self._purged.update(purged)
        sizes, unsaved = self.holdings.sizes, self.holdings.unsaved
        places = {
            "log": encode_position(log_position),
            "purged": orjson.dumps([[number, *span] for number, span in self._purged.items()]),
        }
        try:
            # The copies go first, so that the log is read again for any that were not saved.
            async for contents in in_batches(list(unsaved)):
                with self._database as database:
                    gone = ((content,) for content in contents if content not in sizes)
                    database.executemany("DELETE FROM copies WHERE content = ?", gone)
                    held = ((content, sizes[content]) for content in contents if content in sizes)
                    database.executemany("REPLACE INTO copies VALUES (?, ?)", held)
                unsaved.difference_update(contents)
            with self._database as database:
                database.executemany("REPLACE INTO places VALUES (?, ?)", places.items())
        except sqlite3.Error as error:
            self._throttle.log("save", f"cannot write {self._path}: {error}")

    def _load(self) -> None:
        try:
            self._database = sqlite3.connect(self._path)
            self._database.executescript(_SCHEMA)
        except sqlite3.OperationalError as error:
            raise UserError(f"cannot open {self._path}: {error}") from None
        self.holdings = Holdings(self._database.execute("SELECT content, size FROM copies"))
        places = dict(self._database.execute("SELECT name, value FROM places"))
        self.log_position = decode_position(places.get("log", b"[]"))
        rows = orjson.loads(places.get("purged", b"[]"))
        self._purged = {number: Purged(*span) for number, *span in rows}
