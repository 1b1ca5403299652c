"""Seeded traffic gives the commands that it always gave, compiled or not.

A saved state goes on under the next release, so tuning for speed must leave every command as it is.
The digests were taken from release 0.1.0.
"""

import json
from hashlib import sha256
from random import Random

import pytest

from planner import Engine, Line, Recorder, make_policy

#: Each line, and the mean number of ticks between requests on it.
SETTINGS = {
    "the paper's prices": (Line.uniform(16), 0.2),
    "real prices": (Line.uniform(8, 10_800), 90),
    "uneven links": (Line([3, 1, 7, 2, 2, 5], 60), 3),
    "more nodes than a content remembers, or a word holds": (Line.uniform(150, 20), 1),
}
DIGESTS = {
    "dline": "1e9b79048e65cefa",
    "adaptive": "05cc5c9eec62f4ec",
    "dline-plus": "2c929c0407be3257",
    "origin": "b43d65ab7ccb82a4",
    "ttl": "9ea5eb4e305c29e8",
    "lce": "fec1b8f1a0cc52a8",
    "ski-rental": "d5df0228e3fd6018",
}


def traffic(line, mean_gap, requests=1500):
    """A few popular contents, a long tail, bursts at one node, and a node that polls."""
    random = Random(7)
    time, polled, content, node = 28_000_000.0, 0, "0", 1
    for _ in range(requests):
        time += 2 * mean_gap * random.random()
        tick = int(time)
        if tick >= polled + 40 * mean_gap:
            polled = tick
            yield tick, "polled", line.nodes
        if random.random() < 0.7:
            node = 1 + int(line.nodes * random.random())
        if random.random() < 0.9:
            content = str(int(400 ** random.random()))
        yield tick, content, node


def digest(policy):
    """Of the commands on every line, until the last content is forgotten."""
    recorder = Recorder()
    for line, mean_gap in SETTINGS.values():
        engine = Engine(make_policy(policy, line), recorder)
        engine.feed(*map(list, zip(*traffic(line, mean_gap), strict=True)))
        engine.advance(10**9)
        assert engine.live_contents == 0
    return sha256(json.dumps(recorder.commands).encode()).hexdigest()[:16]


@pytest.mark.parametrize("policy", DIGESTS)
def test_the_commands_are_those_of_the_release(policy):
    assert digest(policy) == DIGESTS[policy]
