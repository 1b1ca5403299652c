"""From a state directory back to a running core: the last snapshot, then the journal after it."""

import secrets
import sqlite3
import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from adapters.basics.errors import UserError
from adapters.daemon.core import Core
from adapters.daemon.intake.seen_ids import SeenIds
from adapters.daemon.plan.identity import identity_of, setup_of, what_changes, why_not_carried_over
from adapters.daemon.plan.planning import Planning
from adapters.daemon.plan.stream import CommandStream
from adapters.daemon.saving.unconfirmed import Unconfirmed
from adapters.daemon.settings import Settings
from adapters.state import format_1
from adapters.state.database import Damaged, Database
from adapters.state.records import Checkpoint, Intake, Step

_NO_INTAKE = Intake(0, [], [])
#: What a record raises that passes its checksum, yet is not what its table holds.
_MISFITS = (ValueError, LookupError, TypeError, AttributeError, RuntimeError)


class Recovered(NamedTuple):
    core: Core
    #: The commands from `confirmed_seq` on, to be sent again.
    unconfirmed: Unconfirmed
    confirmed_seq: int = 0
    #: The last step in the journal, and the last that the snapshot covers.
    last_step: int = 0
    checkpoint_step: int = 0
    #: The number of the latest identity, which a change under way has taken already.
    revision: int = 0
    replay_seconds: float = 0.0


def start_afresh(settings: Settings) -> Recovered:
    stream = CommandStream(settings.setup.line, secrets.token_hex(8))
    planning = Planning(settings.setup, stream, settings.topics.partitions)
    core = Core(settings, planning, SeenIds(settings.id_window), _NO_INTAKE)
    return Recovered(core, Unconfirmed(None))


def recover(database: Database, settings: Settings) -> Recovered:
    """Read the state, or start one, and leave the database open for writing."""
    try:
        if database.open_existing():
            recovered = _read(database, settings)
        else:
            recovered = start_afresh(settings)
            identity = identity_of(settings.setup, settings.topics)
            database.create({"epoch": recovered.core.stream.epoch, **identity})
        database.start_writing(recovered.checkpoint_step)
    except (Damaged, sqlite3.Error, *_MISFITS) as error:
        if _is_environmental(error):
            raise UserError(f"cannot use the state in {database.directory}: {error}") from None
        cause = repr(error) if isinstance(error, LookupError) else error
        raise UserError(
            f"the state in {database.directory} is damaged ({cause}): move the directory away "
            "to start a new epoch, from which the caches will take a fresh placement"
        ) from None
    return recovered


def _is_environmental(error: Exception) -> bool:
    causes = ("CANTOPEN", "READONLY", "FULL", "IOERR", "PERM", "BUSY")
    return getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_").startswith(causes)


def _read(database: Database, settings: Settings) -> Recovered:
    identities = dict(database.read("identity"))
    if not identities:
        raise Damaged("it does not say which line it is for")
    revision = max(identities)
    _check_identity(database, identities[revision], settings)
    saved, last_step = database.last("checkpoints"), database.last("steps")
    confirmed_seq = max(
        saved["seq"] if saved else 0, last_step["confirmed_seq"] if last_step else 0
    )

    if saved:
        planning, checkpoint = _restore(database, saved, identities, confirmed_seq)
        first_step, intake = checkpoint.step, Intake(*checkpoint.intake)
    else:
        setup = setup_of(identities[0])
        stream = CommandStream(setup.line, identities[0]["epoch"], sent_until=confirmed_seq)
        planning = Planning(setup, stream, settings.topics.partitions)
        first_step, intake = 0, _NO_INTAKE

    started, unconfirmed = time.monotonic(), Unconfirmed(database.directory)
    try:
        steps, intake = _replay(database, planning, identities, first_step, intake, unconfirmed)
        if steps < database.last_step_written():
            raise Damaged(f"it ends at step {steps} of {database.last_step_written()}")
        if planning.stream.revision + planning.engine.is_changing != revision:
            raise Damaged("a change of the line is missing from its journal")
        seen_ids = SeenIds(settings.id_window, (group for _, group in database.read("ids")))
        core = Core(settings, planning, seen_ids, intake)
    except BaseException:
        unconfirmed.close()
        raise
    seconds = time.monotonic() - started
    return Recovered(core, unconfirmed, confirmed_seq, steps, first_step, revision, seconds)


def _restore(
    database: Database, saved: dict[str, Any], identities: dict[int, Any], confirmed_seq: int
) -> tuple[Planning, Checkpoint]:
    is_old = format_1.is_old_checkpoint(saved)
    checkpoint = Checkpoint(**(format_1.convert_checkpoint(saved) if is_old else saved))
    identity = identities[checkpoint.revision]
    setup = setup_of(identity)
    stream = CommandStream(
        setup.line, identity["epoch"], checkpoint.seq, checkpoint.revision, confirmed_seq
    )
    stream.load(checkpoint.stream)
    planning = Planning(setup, stream, identity["partitions"])
    rows = _snapshot_rows(database, checkpoint)
    if is_old:
        rows = format_1.convert_rows(rows, identity["policy"])
    planning.engine.restore(checkpoint.engine, rows)
    return planning, checkpoint


def _snapshot_rows(database: Database, checkpoint: Checkpoint) -> Iterator[list[Any]]:
    parts = 0
    for step, rows in database.read("snapshot_parts", checkpoint.step):
        if step != checkpoint.step:
            break
        parts += 1
        yield from rows
    if parts != checkpoint.parts:
        raise Damaged(f"its snapshot has {parts} of {checkpoint.parts} parts")


def _replay(
    database: Database,
    planning: Planning,
    identities: dict[int, Any],
    last_step: int,
    intake: Intake,
    unconfirmed: Unconfirmed,
) -> tuple[int, Intake]:
    """Play the steps after `last_step`. Returns the last of them, and the intake after it."""
    stream = planning.stream
    unconfirmed.extend(stream.take_messages())
    for number, saved in database.read("steps", last_step + 1):
        if number != last_step + 1:
            raise Damaged(f"step {last_step + 1} of its journal is missing")
        last_step, record = number, format_1.convert_step(saved)
        step = Step(*(record[name] for name in Step._fields))
        for _ in planning.replay(step, lambda: setup_of(identities[stream.revision + 1])):
            unconfirmed.extend(stream.take_messages())
        unconfirmed.extend(stream.take_messages())
        if stream.seq != step.seq:
            raise UserError(
                f"the journal in {database.directory} does not replay to the commands that were "
                "sent: start the release that wrote it, on the same machine, and stop it with "
                "SIGTERM; or move the directory away to start a new epoch"
            )
        waiting, newly_waiting, clock = record["intake"]
        events = (intake.newly_waiting + newly_waiting)[-waiting:] if waiting else []
        intake = Intake(waiting, events, clock)
    return last_step, intake


def _check_identity(database: Database, saved: dict[str, Any], settings: Settings) -> None:
    wanted, state = identity_of(settings.setup, settings.topics), database.directory
    afresh = "start a new epoch in another --state directory"
    if cause := why_not_carried_over(saved, wanted, follows_names=settings.reconfigure):
        raise UserError(f"the state in {state} is for {cause}: go back to that, or {afresh}")
    if not settings.reconfigure and (change := what_changes(saved, wanted)):
        raise UserError(
            f"the state in {state} is for {change}: give --reconfigure to carry its copies over, "
            f"go back to that, or {afresh}"
        )
