"""What to write after each step: the step itself, and a slice of the snapshot under way."""

import asyncio
import logging
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import orjson

from adapters.basics.errors import UserError
from adapters.daemon.recovery import Recovered
from adapters.metrics.histogram import SECONDS_BUCKETS, Histogram
from adapters.runtime.logs import Throttle, log
from adapters.state.database import Database
from adapters.state.records import Checkpoint, Commit, Step
from planner.snapshot import Snapshot

#: A snapshot begins when the journal reaches any of these. The first bounds the restart time.
SNAPSHOT_AFTER_SECONDS = 1.5
SNAPSHOT_AFTER_STEPS = 10_000
SNAPSHOT_AFTER_BYTES = 32 * 1024 * 1024
_ROWS_PER_PART = 250
_RETRY_SECONDS = 0.5


@dataclass
class _Progress:
    """A snapshot under way. `snapshot` is None once all its rows have been taken."""

    snapshot: Snapshot | None
    checkpoint: Checkpoint


class Journal:
    def __init__(self, database: Database, recovered: Recovered) -> None:
        self.database = database
        #: Why the last write failed, for as long as writing does.
        self.failure: str | None = None
        #: Once false, a write that fails raises UserError.
        self.keeps_trying = True
        self.failures = 0
        self.snapshots = 0
        self.commit_seconds = Histogram(SECONDS_BUCKETS)
        self._core = recovered.core
        self._last_step = recovered.last_step
        self._written = (self._core.engine.tick, self._core.stream.seq)
        self._begun_after_step = recovered.checkpoint_step
        self._replay_seconds = recovered.replay_seconds
        self._journal_bytes = 0
        self._progress: _Progress | None = None
        self._writer = ThreadPoolExecutor(1, "journal")
        self._throttle = Throttle()

    @property
    def steps(self) -> int:
        """The steps since the last snapshot began."""
        return self._last_step - self._begun_after_step

    def has_work(self, confirmed_seq: int) -> bool:
        """Whether `save` would take a snapshot further."""
        progress = self._progress
        return bool(progress and (progress.snapshot or confirmed_seq >= progress.checkpoint.seq))

    async def save(
        self, step: Step, ids: list[str], confirmed_seq: int, work_seconds: float, shown: bool
    ) -> None:
        """Return once the step is durable, retrying for as long as `keeps_trying`.

        A step that only moved the clock is skipped, unless that is `shown` to the outside.
        """
        commit = Commit(id_groups=self._core.seen_ids.groups)
        tick, seq = self._written
        if step.nodes or step.seq != seq or (shown and step.tick != tick):
            self._add_step(commit, step, confirmed_seq)
            commit.ids = orjson.dumps(ids) if ids else None
            self._replay_seconds += work_seconds
            if not self._progress and (
                self._replay_seconds >= SNAPSHOT_AFTER_SECONDS
                or self.steps >= SNAPSHOT_AFTER_STEPS
                or self._journal_bytes >= SNAPSHOT_AFTER_BYTES
            ):
                self._begin_snapshot()
        # Matching the step's own time lets a snapshot end under any load, yet delays little.
        self._add_snapshot_slice(commit, confirmed_seq, work_seconds)
        if commit.step or commit.snapshot_parts or commit.checkpoint:
            await self._write(commit)

    async def save_everything(self, step: Step, confirmed_seq: int) -> None:
        """At exit: fold the journal into a snapshot, which any later release can take up."""
        commit = Commit()
        self._add_step(commit, step, confirmed_seq)
        if confirmed_seq == step.seq:
            self._begin_snapshot()
            self._add_snapshot_slice(commit, confirmed_seq, float("inf"))
        await self._write(commit)

    def close(self) -> None:
        self._writer.shutdown()

    def _add_step(self, commit: Commit, step: Step, confirmed_seq: int) -> None:
        record = orjson.dumps({**step._asdict(), "confirmed_seq": confirmed_seq})
        self._last_step += 1
        self._written = (step.tick, step.seq)
        self._journal_bytes += len(record)
        commit.step = (self._last_step, record)

    def _begin_snapshot(self) -> None:
        snapshot = self._core.engine.snapshot()
        checkpoint = Checkpoint(self._last_step, self._core.stream.seq, 0, snapshot.header)
        self._progress = _Progress(snapshot, checkpoint)
        self._begun_after_step = self._last_step
        self._replay_seconds, self._journal_bytes = 0.0, 0

    def _add_snapshot_slice(self, commit: Commit, confirmed_seq: int, seconds: float) -> None:
        if not (progress := self._progress):
            return
        deadline = time.monotonic() + seconds
        while progress.snapshot:
            if rows := progress.snapshot.take(_ROWS_PER_PART):
                step, _, parts, _ = progress.checkpoint
                commit.snapshot_parts.append((step, parts, orjson.dumps(rows)))
                progress.checkpoint = progress.checkpoint._replace(parts=parts + 1)
            else:
                progress.snapshot = None
            if time.monotonic() >= deadline:
                break
        # The journal behind a snapshot may only go when none of its commands can be needed again.
        if not progress.snapshot and confirmed_seq >= progress.checkpoint.seq:
            checkpoint, self._progress = progress.checkpoint, None
            commit.checkpoint = (checkpoint.step, orjson.dumps(checkpoint._asdict()))

    async def _write(self, commit: Commit) -> None:
        loop = asyncio.get_running_loop()
        while True:
            started = time.monotonic()
            try:
                await loop.run_in_executor(self._writer, self.database.write, commit)
                break
            except sqlite3.Error as error:
                self.failure = f"cannot write the state in {self.database.directory}: {error}"
                self.failures += 1
                if not self.keeps_trying:
                    raise UserError(self.failure) from None
                message = f"{self.failure}; nothing is acknowledged until that is mended"
                self._throttle.log("write", message, logging.ERROR)
                await asyncio.sleep(_RETRY_SECONDS)
        self.commit_seconds.observe(time.monotonic() - started)
        self.snapshots += commit.checkpoint is not None
        if self.failure:
            self.failure = None
            log.info("the state can be written again")
