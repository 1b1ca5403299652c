"""From a state directory back to a running core: the last snapshot, then the journal after it."""

import secrets
import sqlite3
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from adapters.basics.durations import format_duration
from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.daemon.core import Core
from adapters.daemon.seen_ids import SeenIds
from adapters.daemon.settings import Settings
from adapters.daemon.stream import CommandMessage
from adapters.state.database import Damaged, Database
from adapters.state.format_1 import convert_header, convert_row
from adapters.state.records import Checkpoint, Step


@dataclass
class Recovered:
    core: Core
    #: The last step in the journal, and the last that the snapshot covers.
    last_step: int = 0
    checkpoint_step: int = 0
    confirmed_seq: int = 0
    #: The commands from `confirmed_seq` on, to be sent again.
    unconfirmed: list[CommandMessage] = field(default_factory=list)
    replay_seconds: float = 0.0


def new_epoch() -> str:
    return secrets.token_hex(8)


def recover(database: Database, settings: Settings, make_core: Callable[[str], Core]) -> Recovered:
    """Read the state, or start one, and leave the database open for writing."""
    try:
        if database.open_existing():
            recovered = _read(database, settings, make_core)
        else:
            recovered = Recovered(make_core(new_epoch()))
            database.create({"epoch": recovered.core.stream.epoch, **settings.identity()})
        database.start_writing(recovered.checkpoint_step)
    except (Damaged, sqlite3.DatabaseError) as error:
        if _is_environmental(error):
            raise UserError(f"cannot use the state in {database.directory}: {error}") from None
        raise UserError(
            f"the state in {database.directory} is damaged ({error}): move the directory away "
            "to start a new epoch, from which the caches will take a fresh placement"
        ) from None
    return recovered


def _is_environmental(error: Exception) -> bool:
    causes = ("CANTOPEN", "READONLY", "FULL", "IOERR", "PERM", "BUSY")
    return getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_").startswith(causes)


def _read(database: Database, settings: Settings, make_core: Callable[[str], Core]) -> Recovered:
    identities = [identity for _, identity in database.read("identity")]
    if not identities:
        raise Damaged("it does not say which line it is for")
    _check_identity(database, identities[0], settings.identity())
    core = make_core(identities[0]["epoch"])
    core.seen_ids = SeenIds(settings.id_window, (group for _, group in database.read("ids")))
    recovered = Recovered(core)
    for _, record in database.read("checkpoints"):
        checkpoint = Checkpoint(**record)
        header, rows = checkpoint.engine, _snapshot_rows(database, checkpoint)
        if "closing" not in header:
            header, policy = convert_header(header), identities[0]["policy"]
            rows = (convert_row(row, number, policy) for number, row in enumerate(rows))
        core.engine.restore(header, rows)
        core.stream.seq = recovered.confirmed_seq = checkpoint.seq
        recovered.last_step = recovered.checkpoint_step = checkpoint.step
    _replay_journal(database, recovered)
    if recovered.last_step < database.last_step_written():
        raise Damaged(f"it ends at step {recovered.last_step} of {database.last_step_written()}")
    return recovered


def _snapshot_rows(database: Database, checkpoint: Checkpoint) -> Iterator[list[Any]]:
    parts = 0
    for step, rows in database.read("snapshot_parts", checkpoint.step):
        if step != checkpoint.step:
            break
        parts += 1
        yield from rows
    if parts != checkpoint.parts:
        raise Damaged(f"its snapshot has {parts} of {checkpoint.parts} parts")


def _replay_journal(database: Database, recovered: Recovered) -> None:
    started, core = time.monotonic(), recovered.core
    records = list(database.read("steps", recovered.checkpoint_step + 1))
    if records:
        recovered.confirmed_seq = max(recovered.confirmed_seq, records[-1][1]["confirmed_seq"])
    for number, record in records:
        if number != recovered.last_step + 1:
            raise Damaged(f"step {recovered.last_step + 1} of its journal is missing")
        recovered.last_step = number
        step = Step(*(record[name] for name in Step._fields))
        core.engine.feed(step.ticks, step.contents, step.nodes)
        core.engine.advance(step.tick)
        recovered.unconfirmed += core.stream.take_messages(recovered.confirmed_seq)
        if core.stream.seq != step.seq:
            raise UserError(
                f"the journal in {database.directory} does not replay to the commands that were "
                "sent: start the release that wrote it, on the same machine, and stop it with "
                "SIGTERM; or move the directory away to start a new epoch"
            )
    recovered.replay_seconds = time.monotonic() - started


def _check_identity(database: Database, saved: dict[str, Any], wanted: dict[str, Any]) -> None:
    was, now = _as_flags(saved), _as_flags(wanted)
    for name in was:
        if was[name] != now.get(name):
            raise UserError(
                f"the state in {database.directory} is for {name} {quoted(was[name])}, not "
                f"{quoted(now.get(name))}: go back to that, or start a new epoch in another "
                "--state directory"
            )


def _as_flags(identity: dict[str, Any]) -> dict[str, object]:
    return {
        "a line with --nodes": len(identity["lengths"]),
        "a line with link lengths": identity["lengths"],
        "--hop-cost": identity["hop_cost"],
        "--tick": format_duration(identity["tick_us"]),
        "--policy": identity["policy"],
        "policy settings": identity["policy_settings"],
        "--partition": f"{identity['partition']}/{identity['partitions']}",
    }
