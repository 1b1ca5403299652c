"""Requests, purges, changes, crashes and absent caches, mixed at random, without a broker."""

import json
import shutil
import tempfile
from collections import deque
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import pytest
from hypothesis import given, settings

from adapters.config.setup import Setup
from adapters.daemon import core
from adapters.daemon.plan import listing, planning, purge_log
from adapters.daemon.saving.journal import SNAPSHOT_AFTER_SECONDS
from adapters.daemon.settings import Settings
from adapters.protocol import follower
from adapters.protocol.follower import Follower
from adapters.protocol.listener import Listener
from adapters.protocol.status import PlannerStatus
from adapters.simulator.caches import Caches
from adapters.simulator.findings import Findings
from planner import POLICY_NAMES, Line
from tests.support.saved_states import Offline
from tests.support.strategies import seeds

CONTENTS = [f"c{number}" for number in range(12)]


@pytest.fixture(autouse=True)
def _small_limits():
    """So that a few contents make many slices and parts, and overrun what is bounded."""
    with (
        patch.object(core, "SLICE_WORK", 4),
        patch.object(planning, "SLICE_WORK", 4),
        patch.object(listing, "_LOOKED_AT", 3),
        patch.object(purge_log, "MAX_PURGES", 6),
        patch.object(follower, "MAX_HELD_BYTES", 1500),
    ):
        yield


class RealCache(Listener):
    """Keeps bodies until it is told to drop them, and remembers each one's version."""

    def __init__(self, node):
        self.node = node
        self.bodies, self.plan = {}, set()

    def store(self, content, node):
        self.plan.add(content)

    def evict(self, content, node):
        self.plan.discard(content)

    def purge(self, content, seq):
        self.plan.discard(content)
        self.bodies.pop(content, None)

    def missed_purge(self, content, seq):
        self.bodies.pop(content, None)

    def purges_lost(self):
        self.bodies.clear()

    def catch_up_began(self, tick):
        self.plan.clear()

    def listed(self, copies):
        assert copies.present == [self.node]
        (self.plan.add if copies.stored else self.plan.discard)(copies.content)


class Consumer:
    """A follower whose two topics are delivered at paces of their own."""

    def __init__(self, world, listener, node=None):
        self.listener, self.is_away = listener, False
        self.follower = Follower(listener, world.questions.append, lambda: world.seconds, node)
        self.topic = "dline/replies/0" if node is None else f"dline/copies/0/{node}"
        self.commands, self.replies = deque(), deque()

    def receive(self, random, share):
        for queue, take in (
            (self.commands, self.follower.on_commands),
            (self.replies, self.follower.on_reply),
        ):
            while queue and random.random() < share:
                payload = queue.popleft()
                if not self.is_away:
                    take(payload)


class World:
    def __init__(self, random, directory, policy):
        self.random, self.directory = random, directory
        self.seconds, self.time, self.sent, self.crashes = 0.0, 1, 0, 0
        self.questions, self.versions = [], dict.fromkeys(CONTENTS, 0)
        setup = Setup(self.random_line(), 1_000_000, policy)
        self.settings = Settings(setup, event_clock=True, state=directory / "0", max_contents=9)
        self.daemon, self.findings = Offline(self.settings), Findings()
        self.caches = Caches(PlannerStatus(setup.line, 1_000_000, True, 1), self.findings)
        self.auditor = Consumer(self, self.caches)
        self.real = [Consumer(self, RealCache(node), node) for node in (1, 3)]
        for consumer in self.real:
            consumer.follower.catch_up()

    def random_line(self):
        lengths = [self.random.choice([1, 2]) for _ in range(self.random.randint(3, 6))]
        return Line(lengths, self.random.choice([1, 4, 30]))

    def step(self, events=None, slices=10**9, share=1.0):
        daemon, random = self.daemon, self.random
        confirmed = max(daemon.recovered.confirmed_seq, daemon.core.stream.seq - 8)
        busy_seconds = random.choice([0, 0, SNAPSHOT_AFTER_SECONDS])
        daemon.step(events, confirmed, busy_seconds, slices)
        self.send(daemon.messages)
        asked, self.questions[:] = list(self.questions), []
        daemon.core.take_message(json.dumps(asked).encode(), False, True)
        for topic, payload in daemon.replies():
            for consumer in self.real:
                if topic == consumer.topic:
                    consumer.replies.append(payload)
        for consumer in self.real:
            consumer.receive(random, share)

    def send(self, messages):
        for message in messages:
            self.auditor.follower.on_commands(message.payload)
            for consumer in self.real:
                consumer.commands.append(message.payload)
        messages.clear()

    def traffic(self):
        random, events = self.random, []
        for _ in range(random.randint(1, 8)):
            self.time += random.choice([0, 0, 0, 1, 1, 9])
            self.sent += 1
            content, event = random.choice(CONTENTS), {"time": self.time, "id": self.sent}
            node = 0 if random.random() < 0.15 else random.randint(1, 3)
            events.append(
                event | ({"content": content, "node": node} if node else {"purge": content})
            )
            if not node:
                self.versions[content] += 1
            for consumer in self.real:
                if consumer.listener.node == node:
                    consumer.listener.bodies.setdefault(content, self.versions[content])
            self.caches.audit.request(self.time, content, node)
        # The far nodes come and go, so nobody audits their requests.
        far = self.settings.setup.line.nodes
        events.append({"content": random.choice(CONTENTS), "node": far, "time": self.time})
        self.step(events, random.choice([1, 3, 10**9]), 0.7)

    def change(self):
        policy = self.random.choice(POLICY_NAMES)
        self.settings = replace(self.settings, setup=Setup(self.random_line(), 1_000_000, policy))
        self.daemon.core.reconfigure(self.settings.setup)
        self.step(slices=self.random.choice([1, 2, 10**9]), share=0.7)

    def restart(self):
        if self.random.random() < 0.3:
            self.daemon.stop()
        self.crashes += 1
        state = self.daemon.crash_copy(self.directory / str(self.crashes))
        self.daemon.close()
        shutil.rmtree(self.settings.state)
        self.settings = replace(self.settings, state=state, reconfigure=True)
        self.daemon = Offline(self.settings)
        self.send(self.daemon.resent)

    def leave_or_return(self):
        consumer = self.random.choice(self.real)
        consumer.is_away = not consumer.is_away

    def check_when_all_is_quiet(self):
        for consumer in self.real:
            consumer.is_away = False
        for _ in range(60):
            self.seconds += 6
            for consumer in self.real:
                consumer.follower.poll()
            self.step()
            position = self.daemon.core.stream.position
            if all(c.follower.in_step and c.follower.position == position for c in self.real):
                break
        engine = self.daemon.core.engine
        if engine.tick > self.caches.tick:
            self.caches.tick_opened(engine.tick)
        self.auditor.follower.tick = engine.tick
        self.caches.audit.settle(self.sent, engine.tick)
        assert (self.findings.total, self.findings.resyncs) == (0, 0)
        assert (self.caches.bill.storage, self.caches.bill.transfer_cost) == engine.cost
        assert engine.live_contents <= 9
        for consumer in self.real:
            cache = consumer.listener
            assert consumer.follower.position == position
            assert cache.plan == {
                c for c, stored, _ in engine.placement() if stored >> cache.node & 1
            }
            assert cache.bodies == {content: self.versions[content] for content in cache.bodies}


@pytest.mark.parametrize("policy", POLICY_NAMES)
@given(seeds)
@settings(max_examples=5)
def test_the_audit_is_clean_and_no_cache_keeps_a_copy_from_before_a_purge(policy, random):
    with tempfile.TemporaryDirectory() as directory:
        world = World(random, Path(directory), policy)
        actions = {
            world.traffic: 12,
            world.change: 1,
            world.restart: 2,
            world.leave_or_return: 2,
            world.check_when_all_is_quiet: 1,
        }
        try:
            for action in random.choices(list(actions), list(actions.values()), k=40):
                action()
            world.check_when_all_is_quiet()
        finally:
            world.daemon.close()
