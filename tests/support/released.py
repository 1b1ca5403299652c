"""The releases, taken from the repository's history and run as plain Python."""

import subprocess
import sys

import pytest

from tests.support.faults import kill_or_stop
from tests.support.shared import ROOT

FIRST_RELEASE, RELEASE_WITH_HOMES = "3d2af54", "1d1215f"


def released_program(directory, release=FIRST_RELEASE):
    """The command line that stands for `dline`."""
    command = ["git", "-C", ROOT, "archive", release, "adapters", "planner"]
    archive = subprocess.run(command, capture_output=True, check=False)
    if archive.returncode:
        pytest.skip(f"the history does not have the release {release}")
    source = directory / release
    source.mkdir(exist_ok=True)
    subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
    start = f"import sys; sys.path.insert(0, {str(source)!r}); import adapters.__main__"
    return [sys.executable, "-P", "-c", start]


def upgrade_in_mid_stream(stage, policy, ending, release=FIRST_RELEASE):
    """Check that this code goes on from a state that the release has left. Returns its commands."""
    broker, options = stage.mosquitto().start(), ("--policy", policy, "--hop-cost", 7)
    live = (*options, "--clock", "event", "--state", stage.state)
    trace = stage.trace(seconds=45, rate=40)
    rows = [row.split(",") for row in trace.read_text().splitlines()[1:]]
    events = [
        {"time": float(time), "content": content, "node": int(node), "id": number}
        for number, (time, content, node) in enumerate(rows)
    ]
    program = released_program(stage.directory, release)
    peer, third = stage.peer(broker), len(events) // 3
    # The first stop leaves a snapshot, so that after a kill the journal has one before it.
    for part, how in ((events[:third], "SIGTERM"), (events[third : 2 * third], ending)):
        old = stage.daemon(broker, *live, program=program).ready()
        peer.send(part)
        peer.position()
        kill_or_stop(old, how)
    new = stage.daemon(broker, *live).ready()
    peer.send(events[third:])
    commands = peer.settled_commands()
    assert commands == stage.replay(trace, *options)[1]
    assert new.metric("dline_repeated_events_total") >= third
    assert new.stop() == 0
    return commands
