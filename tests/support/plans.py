"""Drives an engine, and checks a command stream by the model's rules alone."""

from collections import defaultdict

from planner import POLICY_NAMES, Engine, Recorder

#: Those of the releases so far, and those that can plan a tree.
LINE_POLICIES = [name for name in POLICY_NAMES if name != "subtree"]
TREE_POLICIES = [name for name in POLICY_NAMES if not name.startswith("dline")]


def way_down(line, source, target):
    """The nodes after `source` on the way to `target`. It fails if there is no such way."""
    way = []
    while target != source:
        assert target > source
        way.insert(0, target)
        target = line.parents[target - 1]
    return way


def plan(policy, requests):
    """Run (tick, content, node) requests. Returns the engine and its commands."""
    recorder = Recorder()
    engine = Engine(policy, recorder)
    for tick, content, node in requests:
        engine.advance(tick)
        engine.request(content, node)
    return engine, recorder.commands


def audited_bill(line, requests, commands):
    """(storage, transfer) up to the last request, if the stream is possible and serves all."""
    asked, ordered = defaultdict(list), defaultdict(list)
    for tick, content, node in requests:
        asked[tick].append((content, node))
    assert [c.tick for c in commands] == sorted(c.tick for c in commands)
    for command in commands:
        ordered[command.tick].append(command)
    stored, storage, transfer, previous = set(), 0, 0, 0
    for tick in sorted(asked.keys() | ordered.keys()):
        storage += len(stored) * (tick - previous)
        previous, present = tick, set(stored)
        for _, op, content, node, source in ordered[tick]:
            if op == "transfer":
                path = {(content, hop) for hop in way_down(line, source, node)}
                assert source == 0 or (content, source) in present
                assert path
                assert not path & present
                present |= path
                transfer += line.hop_cost * sum(line.lengths[hop - 1] for _, hop in path)
            elif op == "store":
                assert (content, node) in present - stored
                stored.add((content, node))
            else:
                stored.remove((content, node))
        assert present >= set(asked[tick])
    return storage, transfer
