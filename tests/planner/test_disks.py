"""Fixed disks: what stays, what goes, and that nothing ever overfills one."""

from collections import Counter

import orjson
import pytest
from hypothesis import given, settings

from planner import POLICY_NAMES, Engine, Line, Recorder, make_policy
from planner.bits import members
from planner.disks import Disks
from planner.policies import DISK_POLICIES
from planner.roster import Roster
from tests.support.plans import audited_bill
from tests.support.strategies import named_tree, random_tree, seeds

MEMORY_TICKS = 10_000


def free(line, *sizes, default_size=0):
    sizes = sizes * line.nodes if len(sizes) == 1 else sizes
    return line.with_disks(Disks(sizes, MEMORY_TICKS, default_size))


def new_engine(line, share=1.0):
    recorder = Recorder()
    engine = Engine(make_policy("adaptive", line), recorder, share)
    engine.roster = Roster()
    return engine, recorder.commands


def stored_at(engine, node):
    return {content for content, stored, _ in engine.placement() if stored >> node & 1}


def ask(engine, *requests, size=1):
    """Each (content, node) in a tick of its own, which is then closed."""
    for content, node in requests:
        engine.request(content, node, size)
        engine.advance(engine.tick + 1)


def random_disks(random, line):
    memory = random.choice([0, MEMORY_TICKS])
    sizes = [5, 30, 100] if memory else [0, 5, 30, 100]
    sizes = tuple(random.choice(sizes) for _ in range(line.nodes))
    return line.with_disks(Disks(sizes, memory, random.choice([0, 3])))


def random_line(random):
    return random_tree(random, 6) if random.random() < 0.7 else Line.uniform(4, 5)


class Run:
    """One engine that is left alone, and one that works in slices and is restored at random."""

    def __init__(self, random):
        self.random, self.line = random, random_disks(random, random_line(random))
        (self.whole, self.expected), (self.sliced, self.commands) = (
            new_engine(self.line) for _ in range(2)
        )
        self.earlier, self.rooms = [], {}

    def both(self, action):
        action(self.whole)
        action(self.sliced)

    def advance(self, tick):
        self.whole.advance(tick)
        while not self.sliced.advance_some(tick, 2):
            self.perhaps_restore()

    def perhaps_restore(self):
        if self.sliced.can_snapshot and self.random.random() < 0.1:
            snapshot = self.sliced.snapshot()
            self.earlier += self.commands
            # The old engine runs on, so the rows have to be those of the snapshot's own instant.
            self.sliced.advance(self.sliced.tick + 1)
            self.sliced, self.commands = new_engine(self.line)
            saved = orjson.dumps([snapshot.header, snapshot.take(10**6)])
            self.sliced.restore(*orjson.loads(saved))

    def request(self):
        random = self.random
        content, node = f"c{int(40 ** random.random())}", random.randint(1, self.line.nodes)
        size = random.choice([0, 1, 1, 2, 7, 40]) if random.random() < 0.3 else int(content[1:]) % 4
        self.both(lambda engine: engine.request(content, node, size))
        self.perhaps_restore()

    def purge(self):
        content = f"c{self.random.randint(1, 8)}"
        self.both(lambda engine: engine.purge(content))

    def forget(self):
        if content := self.whole.roster.next_to_forget(10, 0):
            self.both(lambda engine: engine.forget(content))

    def set_room(self):
        node, room = self.random.randint(1, self.line.nodes), self.random.choice([0, 10, 1000])
        self.rooms[node] = room
        self.both(lambda engine: engine.set_room(node, room))

    def resize(self):
        self.line = self.line.with_disks(self.line.disks.times(self.random.choice([0.4, 2.5])))
        self.rooms = {}
        self.both(lambda engine: engine.adjust(self.line))

    def change(self):
        shape = self.line if self.random.random() < 0.5 else random_line(self.random)
        self.line, self.rooms = random_disks(self.random, shape), {}
        self.both(lambda engine: engine.change(make_policy("adaptive", self.line)))
        self.advance(self.whole.tick)

    def close_tick(self):
        self.advance(self.whole.tick + self.random.choice([1, 1, 1, 7, 300]))
        disks, held = self.line.disks, Counter()
        for entry, stored, _ in self.whole.holdings():
            for node in members(stored)[1:]:
                size = entry.size or disks.default_size
                assert size or not disks.sizes[node - 1]
                held[node] += size
        for node, size in enumerate(disks.sizes, 1):
            assert held[node] == self.whole.disks.used[node]
            assert not size or held[node] <= min(size, self.rooms.get(node, size))


@given(seeds)
@settings(max_examples=40)
def test_every_node_keeps_to_its_disk_through_purges_changes_and_snapshots(random):
    run = Run(random)
    actions = {run.request: 60, run.close_tick: 20, run.purge: 3, run.forget: 3}
    actions |= {run.set_room: 1, run.resize: 1, run.change: 1}
    for action in random.choices(list(actions), list(actions.values()), k=300):
        action()
    run.close_tick()
    assert run.earlier + run.commands == run.expected
    assert run.sliced.cost == run.whole.cost


@given(seeds)
@settings(max_examples=20)
def test_the_commands_can_be_obeyed_and_free_storage_is_not_billed(random):
    line = random_disks(random, random_line(random))
    engine, commands = new_engine(line)
    unordered = Engine(make_policy("adaptive", line))
    requests = [
        (number // 5, f"c{int(60 ** random.random())}", random.randint(1, line.nodes))
        for number in range(400)
    ]
    for each in (engine, unordered):
        each.play(*map(list, zip(*requests, strict=True)), [2] * len(requests))
    storage, transfer = audited_bill(line, requests, commands)
    assert engine.cost == unordered.cost == (storage * line.rent, transfer)
    closings = [(c.tick, c.content) for c in commands if c.op != "transfer"]
    assert closings == sorted(closings)


def test_a_free_copy_stays_until_its_room_is_needed():
    engine, _ = new_engine(free(Line.uniform(1), 2))
    ask(engine, ("a", 1), ("b", 1))
    engine.advance(1000 * MEMORY_TICKS)
    assert stored_at(engine, 1) == {"a", "b"}
    ask(engine, ("c", 1), ("d", 1))
    engine.advance(2000 * MEMORY_TICKS)
    assert (stored_at(engine, 1), engine.live_contents) == ({"c", "d"}, 2)


def test_a_scan_does_not_push_out_what_is_popular():
    engine, _ = new_engine(free(Line.uniform(1), 5))
    for number in range(60):
        ask(engine, *((f"hot{n}", 1) for n in range(4)), (f"once{number}", 1))
    ask(engine, *((f"scan{number}", 1) for number in range(20)))
    assert stored_at(engine, 1) >= {f"hot{n}" for n in range(4)}


@pytest.mark.parametrize("line", [Line.uniform(2), Line.tiered([1, 2])], ids=["line", "tree"])
def test_a_parent_does_not_keep_what_the_caches_below_it_serve(line):
    engine, _ = new_engine(free(line, 1))
    for number in range(600):
        for node in range(2, line.nodes + 1):
            ask(engine, ("warm" if number % 4 == 0 else "hot", node))
    assert [stored_at(engine, node) for node in (1, 2)] == [{"warm"}, {"hot"}]


def test_what_is_too_large_or_has_no_size_passes_and_evicts_nothing():
    engine, _ = new_engine(free(Line.uniform(2), 100, 10))
    ask(engine, ("small", 2), size=5)
    ask(engine, *[("large", 2)] * 5, size=11)
    ask(engine, *[("unsized", 2)] * 5, size=0)
    assert [stored_at(engine, node) for node in (1, 2)] == [{"small", "large"}, {"small"}]
    ask(engine, ("large", 1), size=101)
    assert stored_at(engine, 1) == {"small"}


def test_a_content_without_a_size_takes_the_default_one():
    engine, _ = new_engine(free(Line.uniform(1), 10, default_size=4))
    ask(engine, ("a", 1), ("b", 1), ("c", 1), size=0)
    assert len(stored_at(engine, 1)) == 2


def test_small_copies_stay_if_a_large_one_has_to_go_after_all():
    engine, _ = new_engine(free(Line.uniform(1), 10))
    ask(engine, ("small", 1))
    ask(engine, ("large", 1), size=5)
    ask(engine, ("new", 1), size=8)
    assert stored_at(engine, 1) == {"small", "new"}


def test_with_a_storage_price_a_copy_has_to_pay_and_to_fit():
    engine, _ = new_engine(Line.uniform(1, 50).with_disks(Disks((3,))))
    for _ in range(30):
        ask(engine, *((f"hot{n}", 1) for n in range(6)))
    assert len(stored_at(engine, 1)) == 3
    engine.advance(10_000)
    assert not stored_at(engine, 1)


def test_a_partition_fills_only_its_share():
    engine, _ = new_engine(free(Line.uniform(1), 10), share=1 / 3)
    ask(engine, *((str(number), 1) for number in range(10)))
    assert len(stored_at(engine, 1)) == 3


def test_a_disk_that_shrinks_is_trimmed_in_bounded_steps_with_no_request():
    engine, commands = new_engine(line := free(Line.uniform(1), 3000))
    engine.play([0] * 3000, list(map(str, range(3000))), [1] * 3000, [1] * 3000)
    engine.advance(5)
    engine.adjust(free(line, 100))
    commands.clear()
    slices = 1
    while not engine.advance_some(6, 100):
        slices += 1
    assert (len(stored_at(engine, 1)), len(commands)) == (100, 2900)
    assert slices > 100


def test_one_eviction_judges_few_copies_however_many_there_are():
    engine, _ = new_engine(free(Line.uniform(1), 5000))
    engine.play([0] * 5000, list(map(str, range(5000))), [1] * 5000, [1] * 5000)
    engine.advance(1)
    turns = engine.snapshot().header["disks"][0]
    ask(engine, ("new", 1))
    assert 0 < engine.snapshot().header["disks"][0] - turns < 25


def test_an_edge_that_joins_leaves_the_others_their_copies():
    links = {"shield": None, "a": "shield", "b": "shield"}
    engine, _ = new_engine(free(named_tree(links, 1), 5))
    ask(engine, *((str(number % 7), 3) for number in range(50)))
    before = stored_at(engine, 3)
    engine.change(make_policy("adaptive", free(named_tree({"new": None, **links}, 1), 5)))
    engine.advance(10 * MEMORY_TICKS)
    assert stored_at(engine, 4) == before


@pytest.mark.parametrize("name", sorted(set(POLICY_NAMES) - set(DISK_POLICIES)))
def test_the_other_policies_refuse_disks(name):
    with pytest.raises(ValueError, match=f"{name} cannot keep to fixed disks"):
        make_policy(name, free(Line.uniform(2), 10))
