"""A tree that gains and loses nodes under a running engine."""

import orjson
import pytest
from hypothesis import given, settings

from planner import Engine, Line, Recorder, make_policy
from planner.renumbering import Renumbering
from planner.volume import Meter
from tests.support.plans import TREE_POLICIES
from tests.support.strategies import many_contents, named_tree, seeds

LINKS = {"top": None, "west": "top", "w1": "west", "w2": "west", "east": "top", "e1": "east"}
every_policy = pytest.mark.parametrize("name", TREE_POLICIES)


def with_edge(place):
    links = list(LINKS.items())
    return named_tree(dict([*links[:place], ("new", "west"), *links[place:]]))


def without(*names):
    return named_tree({name: parent for name, parent in LINKS.items() if name not in names})


class NamedRun:
    """Requests go in by name, and commands come out by name."""

    def __init__(self, policy, tree):
        self.policy, self.recorder, self.commands = policy, Recorder(), []
        self.engine = Engine(make_policy(policy, tree), self.recorder)

    def play(self, rows, names):
        for tick, content, node in rows:
            if number := self.engine.line.find(names[node - 1]):
                self.engine.play([tick], [content], [number], [1 + len(content)])
        self._take(self.engine.line)

    def change(self, tree):
        old = self.engine.line
        self.engine.change(make_policy(self.policy, tree))
        self.engine.advance(self.engine.tick)
        self._take(old)

    def restart(self):
        snapshot = self.engine.snapshot()
        self.engine = Engine(make_policy(self.policy, self.engine.line), self.recorder)
        self.engine.restore(*orjson.loads(orjson.dumps([snapshot.header, snapshot.take(10**6)])))

    def held(self):
        names = self.engine.line.names
        return {
            (content, name)
            for content, stored, _ in self.engine.placement()
            for number, name in enumerate(names, 1)
            if stored >> number & 1
        }

    def _take(self, tree):
        names = ["origin", *tree.names]
        self.commands += [
            (*c[:3], names[c.node], names[c.source or 0]) for c in self.recorder.commands
        ]
        self.recorder.commands.clear()


@every_policy
@given(seeds)
@settings(max_examples=20)
def test_an_edge_that_joins_anywhere_gives_the_stream_of_a_tree_that_always_had_it(name, random):
    grown = with_edge(random.randint(2, len(LINKS)))
    rows = many_contents(random, grown.nodes, 6, 12, 10)
    cut = random.randrange(len(rows))
    before = [row for row in rows[:cut] if grown.names[row[2] - 1] != "new"]
    live, always = NamedRun(name, named_tree(LINKS)), NamedRun(name, grown)
    for run in (live, always):
        run.play(before, grown.names)
    live.change(grown)
    if random.random() < 0.5:
        live.restart()
    for run in (live, always):
        run.play([*rows[cut:], (10**7, "end", 1)], grown.names)
    assert live.commands == always.commands
    assert live.engine.cost == always.engine.cost


@every_policy
@given(seeds)
@settings(max_examples=20)
def test_nodes_that_leave_take_only_their_own_copies_along(name, random):
    gone = random.choice([["w1"], ["e1"], ["w1", "e1"], ["west", "w1", "w2"], ["w2", "east", "e1"]])
    whole, smaller = named_tree(LINKS), without(*gone)
    rows = many_contents(random, whole.nodes, 6, 12, 10)
    run, cut = NamedRun(name, whole), random.randrange(1, len(rows))
    run.play(rows[:cut], whole.names)
    held, sent = run.held(), len(run.commands)
    run.change(smaller)
    evicted = {(content, node) for _, _, content, node, _ in run.commands[sent:]}
    assert evicted == held - run.held() == {copy for copy in held if copy[1] in gone}
    if random.random() < 0.5:
        run.restart()
    run.play([*rows[cut:], (10**7, "end", 1)], whole.names)
    assert run.held() == set()


@given(seeds)
@settings(max_examples=60)
def test_the_guard_holds_while_edges_come_and_go(random):
    trees = [named_tree(LINKS), with_edge(2), without("w1"), without("w2")]
    guarded, subtree = (NamedRun(name, trees[0]) for name in ("adaptive", "subtree"))
    for row in many_contents(random, trees[1].nodes, 2, 30, 10):
        tree = random.choice(trees) if random.random() < 0.2 else None
        for run in (guarded, subtree):
            if tree:
                run.change(tree)
            run.play([row], trees[1].names)
        assert guarded.engine.cost.total <= 3 * subtree.engine.cost.total


def test_a_meter_that_is_added_in_the_middle_of_a_change_counts_by_the_new_numbers():
    tree = named_tree(LINKS)
    engine = Engine(make_policy("ttl", tree))
    engine.play([0] * 6, list("abcdef"), [3, 3, 4, 4, 6, 6], [10] * 6)
    engine.advance(1)
    engine.change(make_policy("ttl", without("w1")))
    engine.sweep_some(3)
    assert 0 < engine.unswept < 6
    engine.add_meter(late := Meter())
    engine.advance(2)
    assert late.stored[1:] == engine.peak_bytes == [0, 0, 20, 0, 20]
    assert engine.volume.byte_ticks == 60 + 40


def test_a_node_that_gets_another_parent_keeps_its_copies():
    run = NamedRun("adaptive", tree := named_tree(LINKS))
    run.play([(tick, "a", 4) for tick in range(20)], tree.names)
    run.change(named_tree({**LINKS, "w2": "top"}))
    run.play([(21, "a", 4)], tree.names)
    assert run.engine.local_hits == 20


@pytest.mark.parametrize(
    ("old", "new", "numbers"),
    [
        (["a", "b", "c"], ["a", "c", "b"], [1, 3, 2]),
        (["a", "b", "c"], ["a", "x", "c"], [1, 0, 3]),
        (None, ["a", "b", "c"], [1, 2, 3]),
        (["a", "b", "c"], None, [1, 2, 3]),
    ],
)
def test_on_a_tree_a_node_is_its_name_if_it_has_one(old, new, numbers):
    before, after = (Line([1, 1, 1], 1, names, [0, 1, 1]) for names in (old, new))
    assert Renumbering(before, after).numbers[1:] == numbers
