"""What to write after each step: the step itself, and a slice of the snapshot under way."""

import asyncio
import logging
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import orjson

from adapters.basics.errors import UserError
from adapters.config.setup import Setup
from adapters.daemon.plan.identity import identity_of
from adapters.daemon.saving.recovery import Recovered
from adapters.metrics.histogram import SECONDS_BUCKETS, Histogram
from adapters.protocol.topics import Topics
from adapters.runtime.logs import Throttle, log
from adapters.state.database import Database
from adapters.state.records import Checkpoint, Commit, Step
from planner.snapshot import Snapshot

#: A snapshot begins when the journal reaches any of these. The first bounds the restart time.
SNAPSHOT_AFTER_SECONDS = 1.5
SNAPSHOT_AFTER_STEPS = 10_000
SNAPSHOT_AFTER_BYTES = 32 * 1024 * 1024
#: With more live contents those limits grow in proportion, as the cost of a snapshot does.
_CONTENTS_AT_LIMITS = 200_000
_ROWS_PER_PART = 250
_EXIT_SLICE_SECONDS = 0.2
_RETRY_SECONDS = 0.5


@dataclass
class _Progress:
    """A snapshot under way. `snapshot` is None once all its rows have been taken."""

    snapshot: Snapshot | None
    checkpoint: Checkpoint


class Journal:
    def __init__(self, database: Database, recovered: Recovered, topics: Topics) -> None:
        self.database = database
        #: Why the last write failed, for as long as writing does.
        self.failure: str | None = None
        #: Once false, a write that fails raises UserError.
        self.keeps_trying = True
        self.failures = 0
        self.snapshots = 0
        self.commit_seconds = Histogram(SECONDS_BUCKETS)
        self._core = recovered.core
        self._topics = topics
        self._last_step = recovered.last_step
        self._revision = recovered.revision
        self._written = (self._core.engine.tick, self._core.stream.seq)
        self._written_intake = (0, self._core.clock.dump())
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
        self, step: Step, changes: list[Setup], confirmed_seq: int, work_seconds: float, shown: bool
    ) -> None:
        """Return once the step is durable, retrying for as long as `keeps_trying`.

        A step that only moved the clock is skipped, unless that is `shown` to the outside.
        """
        core = self._core
        ids = core.seen_ids.end_group()
        commit = Commit(id_groups=core.seen_ids.groups, ids=orjson.dumps(ids) if ids else None)
        tick, seq = self._written
        intake_moved = self._written_intake != (core.waiting.count, core.clock.dump())
        shows_more = shown and (step.tick != tick or core.waiting.count > 0)
        if step.nodes or step.seq != seq or intake_moved or shows_more:
            self._add_step(commit, step, changes, confirmed_seq)
            self._replay_seconds += work_seconds
            if not self._progress and core.engine.can_snapshot and self._is_long():
                self._begin_snapshot()
        # Matching the step's own time lets a snapshot end under any load, yet delays little.
        self._add_snapshot_slice(commit, confirmed_seq, work_seconds)
        if commit.step or commit.snapshot_parts or commit.checkpoint:
            await self._write(commit)

    async def save_everything(self, confirmed_seq: int) -> None:
        """At exit: fold the journal into a snapshot, which any later release can take up."""
        step, commit = self._core.planning.end_step(), Commit()
        self._add_step(commit, step, [], confirmed_seq)
        self._progress = None
        if confirmed_seq == step.seq and self._core.engine.can_snapshot:
            self._begin_snapshot()
        while commit.step or self._progress:
            self._add_snapshot_slice(commit, confirmed_seq, _EXIT_SLICE_SECONDS)
            await self._write(commit)
            commit = Commit()

    def close(self) -> None:
        self._writer.shutdown()

    def _is_long(self) -> bool:
        scale = max(1.0, self._core.engine.live_contents / _CONTENTS_AT_LIMITS)
        return (
            self._replay_seconds >= SNAPSHOT_AFTER_SECONDS * scale
            or self.steps >= SNAPSHOT_AFTER_STEPS * scale
            or self._journal_bytes >= SNAPSHOT_AFTER_BYTES * scale
        )

    def _add_step(
        self, commit: Commit, step: Step, changes: list[Setup], confirmed_seq: int
    ) -> None:
        for setup in changes:
            self._revision += 1
            self._add_identity(commit, setup)
        intake = self._core.intake(whole=False)
        fields = {**step._asdict(), "intake": list(intake), "confirmed_seq": confirmed_seq}
        record = orjson.dumps(fields)
        self._last_step += 1
        self._written = (step.tick, step.seq)
        self._written_intake = (intake.waiting, intake.clock)
        self._journal_bytes += len(record)
        commit.step = (self._last_step, record)

    def _add_identity(self, commit: Commit, setup: Setup) -> None:
        identity = {"epoch": self._core.stream.epoch, **identity_of(setup, self._topics)}
        commit.identities.append((self._revision, orjson.dumps(identity)))

    def _begin_snapshot(self) -> None:
        core, snapshot = self._core, self._core.engine.snapshot()
        saved = snapshot.header, self._revision, core.stream.dump(), list(core.intake(whole=True))
        self._progress = _Progress(
            snapshot, Checkpoint(self._last_step, core.stream.seq, 0, *saved)
        )
        self._begun_after_step = self._last_step
        self._replay_seconds, self._journal_bytes = 0.0, 0

    def _add_snapshot_slice(self, commit: Commit, confirmed_seq: int, seconds: float) -> None:
        if not (progress := self._progress):
            return
        deadline = time.monotonic() + seconds
        while snapshot := progress.snapshot:
            if rows := snapshot.take(_ROWS_PER_PART):
                parts = progress.checkpoint.parts
                commit.snapshot_parts.append((progress.checkpoint.step, parts, orjson.dumps(rows)))
                progress.checkpoint = progress.checkpoint._replace(parts=parts + 1)
            else:
                progress.snapshot = None
            if time.monotonic() >= deadline and snapshot.rows_copied < _ROWS_PER_PART:
                break
        # The journal behind a snapshot may only go when none of its commands can be needed again.
        if not progress.snapshot and confirmed_seq >= progress.checkpoint.seq:
            checkpoint, self._progress = progress.checkpoint, None
            record = orjson.dumps(checkpoint._asdict())
            commit.checkpoint = (checkpoint.step, checkpoint.revision, record)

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
