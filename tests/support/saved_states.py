"""Drives the daemon's core and journal without a broker. As a script, it writes the fixtures.

    python -m tests.support.saved_states DIRECTORY

Do that once for each new format, and never rewrite a released format's fixtures.
"""

import asyncio
import json
import shutil
import sys
from contextlib import ExitStack, closing
from pathlib import Path
from random import Random

from adapters.config.setup import Setup
from adapters.daemon.core import Core
from adapters.daemon.journal import Journal
from adapters.daemon.recovery import recover
from adapters.daemon.settings import Settings
from adapters.state.database import Database
from planner import POLICY_NAMES, Line
from tests.support.strategies import many_contents

LINE = Line([1, 2, 1, 1, 3, 1], hop_cost=3)


def settings_for(directory, policy="dline"):
    return Settings(Setup(LINE, 1_000_000, policy), event_clock=True, state=Path(directory))


def sample_events():
    rows = many_contents(Random(0), LINE.nodes, contents=12, each=10)
    return [
        {"content": content, "node": node, "time": tick, "id": f"e{number}"}
        for number, (tick, content, node) in enumerate(rows)
    ]


def commands_in(messages):
    return [command for m in messages for command in json.loads(m.payload)["commands"]]


class Offline(ExitStack):
    def __init__(self, settings):
        super().__init__()
        with ExitStack() as stack:
            database = stack.enter_context(closing(Database(settings.state)))
            self.recovered = recover(database, settings, lambda e: Core(settings, e, print))
            self.core = self.recovered.core
            self.journal = stack.enter_context(closing(Journal(database, self.recovered)))
            self.push(stack.pop_all())

    def step(self, events, confirmed_seq=None, work_seconds=0.0):
        """Plan and save one message. By default all earlier commands count as confirmed."""
        confirmed_seq = self.core.stream.seq if confirmed_seq is None else confirmed_seq
        self.core.take_message(json.dumps(events).encode(), False, False)
        step, messages = self.core.end_step()
        ids = self.core.seen_ids.end_group()
        asyncio.run(self.journal.save(step, ids, confirmed_seq, work_seconds, True))
        return commands_in(messages)

    def crash_copy(self, directory):
        """The files as kill -9 would leave them now."""
        return shutil.copytree(self.journal.database.directory, directory)


def write_fixtures(directory):
    """For each policy: a snapshot, one step of journal, and the commands that must follow."""
    events = sample_events()
    for policy in POLICY_NAMES:
        state = directory / policy / "state"
        with Offline(settings_for(state, policy)) as daemon:
            daemon.step(events[:60])
            asyncio.run(
                daemon.journal.save_everything(daemon.core.end_step()[0], daemon.core.stream.seq)
            )
            seq = daemon.core.stream.seq
            commands = daemon.step(events[60:80])
            daemon.core.take_message(json.dumps(events[80:]).encode(), False, False)
            commands += commands_in(daemon.core.end_step()[1])
        expected = {"epoch": daemon.core.stream.epoch, "seq": seq, "commands": commands}
        (state.parent / "expected.json").write_text(json.dumps(expected, separators=",:") + "\n")
    (directory / "events.json").write_text(json.dumps(events, separators=",:") + "\n")


if __name__ == "__main__":
    write_fixtures(Path(sys.argv[1]))
