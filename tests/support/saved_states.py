"""Drives the daemon's core and journal without a broker. As a script, it writes the fixtures.

    python -m tests.support.saved_states DIRECTORY

Do that once for each new format, and never rewrite a released format's fixtures.
"""

import asyncio
import json
import shutil
import sys
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from random import Random

from adapters.config.setup import Setup
from adapters.daemon.saving.journal import Journal
from adapters.daemon.saving.recovery import recover, start_afresh
from adapters.daemon.settings import Settings
from adapters.state.database import Database
from planner import POLICY_NAMES, Line
from planner.disks import Disks
from tests.support.plans import TREE_POLICIES
from tests.support.strategies import many_contents

LINE = Line([1, 2, 1, 1, 3, 1], hop_cost=3)
TREE = Line(LINE.lengths, 3, list("abcdef"), [0, 1, 1, 2, 0, 2])
#: The fixtures' names, each with its policy and line.
FIXTURE_SETUPS = {name: (name, TREE if name in TREE_POLICIES else LINE) for name in POLICY_NAMES}
FIXTURE_SETUPS |= {
    f"adaptive-on-{name}-disks": ("adaptive", TREE.with_disks(Disks((3_300,) * 6, memory, 900)))
    for name, memory in (("free", 1_000), ("paid", 0))
}
NOW = 1_800_000_000


def settings_for(directory, policy="dline", line=LINE):
    return Settings(Setup(line, 1_000_000, policy), event_clock=True, state=Path(directory))


def sample_events():
    rows = many_contents(Random(0), LINE.nodes, contents=12, each=10)
    return [
        {"content": content, "node": node, "time": tick, "id": f"e{number}"}
        for number, (tick, content, node) in enumerate(rows)
    ]


def commands_in(messages):
    return [command for m in messages for command in json.loads(m.payload)["commands"]]


class Offline(ExitStack):
    """A daemon whose loop and clocks are the test's."""

    def __init__(self, settings):
        super().__init__()
        self.journal = None
        self.wall_seconds, self.steady_seconds = NOW, 0.0
        with ExitStack() as stack:
            if settings.state:
                database = stack.enter_context(closing(Database(settings.state)))
                self.recovered = recover(database, settings)
                journal = Journal(database, self.recovered, settings.topics)
                self.journal = stack.enter_context(closing(journal))
            else:
                self.recovered = start_afresh(settings)
            self.push(stack.pop_all())
        self.core = self.recovered.core
        #: What it sends again at its start, and every message and step since.
        self.resent, self.messages, self.steps = [], [], []
        with closing(self.recovered.unconfirmed) as unconfirmed:
            while unconfirmed:
                self.resent.append(unconfirmed.take())
        self._changes = []
        self.core.planning.on_change = self._changes.append

    def step(self, events=None, confirmed_seq=None, work_seconds=0.0, slices=10**9, sync=False):
        """Plan and save one message. By default all earlier commands count as confirmed."""
        core = self.core
        confirmed_seq = core.stream.seq if confirmed_seq is None else confirmed_seq
        core.set_time(int(self.wall_seconds * 1_000_000), self.steady_seconds)
        if events is not None:
            core.take_message(json.dumps(events).encode(), False, sync)
        self.is_busy = all(core.work(heard_all=True) for _ in range(slices))
        step, messages = core.planning.end_step(), core.stream.take_messages()
        if self.journal:
            asyncio.run(self.journal.save(step, self._changes, confirmed_seq, work_seconds, True))
        else:
            core.seen_ids.end_group()
        self._changes.clear()
        self.steps.append(step)
        self.messages += messages
        return commands_in(messages)

    def pause(self, seconds=6):
        """Let real time pass with no message, by default for longer than any leap waits."""
        self.wall_seconds += seconds
        self.steady_seconds += seconds
        return self.step()

    def replies(self, max_bytes=2**30):
        return self.core.replies.take(max_bytes)

    def stop(self):
        asyncio.run(self.journal.save_everything(self.core.stream.seq))

    def crash_copy(self, directory):
        """The files as kill -9 would leave them now."""
        return shutil.copytree(self.journal.database.directory, directory)


def write_fixtures(directory):
    """For each policy: a snapshot, a journal after it, and the commands that must follow.

    They hold sizes, tags, slices, purges of each kind, rooms, adopted and forgotten contents, and
    events that still wait. A policy that can plan a tree has one, which has been renumbered.
    """
    events = [{**event, "size": 1000 + n} for n, event in enumerate(sample_events())]
    for at in (55, 70, 100):
        events[at] = {"purge": events[at - 1]["content"], "id": events[at]["id"]}
    for at, room in ((50, 2_500), (75, 2_200)):
        events[at] = {"room": room, "node": 1, "id": events[at]["id"]}
    for at in (40, 41, 63, 64, 65):
        events[at]["tags"] = f"t{at % 2}"
    for at in (42, 62, 88):
        events[at]["content"] = f"film bytes={at}0-{at}9"
    wide = {68: {"purge_tag": "t1"}, 82: {"purge_under": "film"}, 104: {"purge_tag": "t0"}}
    for at, event in wide.items():
        events[at] = {**event, "id": events[at]["id"]}
    for name, (policy, line) in FIXTURE_SETUPS.items():
        settings = replace(settings_for(directory / name / "state", policy, line), max_contents=9)
        earlier = replace(settings.setup, line=Line([1] * 7, 40), policy="lce")
        with Offline(replace(settings, setup=earlier)) as daemon:
            daemon.step(events[:58])
            if line.branches:
                larger = Line([1, 1, *line.lengths[1:]], 3, list("axbcdef"), [0, 1, 1, 1, 3, 0, 3])
                daemon.core.reconfigure(replace(settings.setup, line=larger))
            daemon.step(events[58:59])
            daemon.core.reconfigure(settings.setup)
            daemon.step(events[59:60])
            daemon.stop()
            seq = daemon.core.stream.seq
            commands = daemon.step(events[60:80]) + daemon.step(events[80:85], seq, slices=0)
            daemon.journal, epoch = None, daemon.core.stream.epoch
            commands += daemon.step(events[85:])
        expected = {"epoch": epoch, "seq": seq, "max_contents": 9, "commands": commands}
        text = json.dumps(expected, separators=",:")
        (settings.state.parent / "expected.json").write_text(text + "\n")
    (directory / "events.json").write_text(json.dumps(events, separators=",:") + "\n")


if __name__ == "__main__":
    write_fixtures(Path(sys.argv[1]))
