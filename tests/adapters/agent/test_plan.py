"""When a copy may go, when one is fetched, and when a purge may be confirmed."""

import orjson
import pytest

from adapters.agent import purges as purges_module
from adapters.agent.holdings import Holdings
from adapters.agent.plan import NodePlan
from adapters.protocol.agents import AgentStatus, Purged, read_agent_status
from adapters.protocol.commands import Position
from adapters.protocol.replies import encode_reply

DAY = 86_400


class Node2:
    """Node 2's plan, and a planner that says what a test tells it to."""

    def __init__(self, held=(), saved=None):
        self.now, self.seq, self.epoch, self.queries = 0.0, 0, "e", []
        self.holdings = Holdings((content, 1) for content in held)
        self.plan = NodePlan(
            2, self.holdings, lambda content: True, self.queries.append, lambda: self.now, saved
        )

    def catch_up(self, stored=(), **fields):
        self.plan.follower.catch_up()
        rows = [{"content": content, "stored": [2], "present": [2]} for content in stored]
        self.answer(
            0, syncs=[self.queries[-1]["sync"]], part=0, last=True, placement=rows, **fields
        )
        return self.plan

    def answer(self, tick, **fields):
        self.plan.follower.on_reply(encode_reply(Position(self.epoch, self.seq), tick, **fields))

    def mark(self, tick):
        self.plan.poll()
        self.answer(tick, marks=[self.queries[-1]["mark"]])

    def command(self, tick, op, content, **fields):
        commands = [{"tick": tick, "op": op, "content": content, **fields}]
        message = {"epoch": self.epoch, "seq": self.seq, "commands": commands}
        self.plan.follower.on_commands(orjson.dumps(message))
        self.seq += 1

    def serve(self, content):
        is_fetch = content not in self.holdings
        self.holdings.add(content, 1)
        self.plan.note_use(content, awaits_word=is_fetch)

    def overdue_at(self, now):
        self.now = now
        self.mark(9)
        return list(self.plan.overdue())

    def confirmed(self):
        self.plan.confirm_purges()
        return self.plan.purges.confirmed


def test_a_passing_copy_stays_until_its_tick_is_over_and_a_stored_one_for_longer():
    node = Node2()
    plan = node.catch_up()
    for content in "ab":
        node.serve(content)
        node.command(1, "transfer", content, **{"from": 0, "to": 3})
    node.command(1, "store", "a", node=2)
    assert plan.released == set()
    node.command(2, "evict", "a", node=2)
    assert plan.released == {"b"}
    node.now = 1
    node.mark(3)
    assert plan.released == {"a", "b"}


def test_a_copy_that_the_plan_does_not_know_stays_until_it_has_cost_a_fetch():
    node = Node2(held=["cold", "used"])
    plan = node.catch_up()
    plan.fetch_seconds = 7 * DAY
    node.now = DAY
    node.serve("used")
    node.serve("unreported")
    assert node.overdue_at(7 * DAY - 1) == []
    node.catch_up()
    node.now = 7 * DAY + 1
    assert list(plan.overdue()) == [], "the planner may yet have a word on it"
    assert node.overdue_at(7 * DAY + 9) == ["cold"]
    assert node.overdue_at(8 * DAY + 9) == ["cold", "used", "unreported"]
    assert plan.released == set()


def test_a_surplus_copy_outlasts_a_tick_in_which_the_plan_takes_it_to_pass():
    node = Node2(held=["old", "popular", "cold", "planned"])
    plan = node.catch_up(stored=["planned"])
    node.serve("from an outage")
    node.now = 60
    for content in ("old", "popular", "from an outage"):
        node.serve(content)
        node.command(1, "transfer", content, **{"from": 0, "to": 2})
    node.command(1, "store", "popular", node=2)
    node.command(2, "store", "elsewhere", node=1)
    assert (plan.released, list(plan.surplus)) == (set(), ["cold", "old", "from an outage"])


def test_only_a_command_has_a_missing_copy_fetched():
    node = Node2(held=["held"])
    plan = node.catch_up(stored=["listed", "held"])
    node.command(1, "transfer", "through", **{"from": 0, "to": 3})
    node.command(1, "transfer", "to here", **{"from": 0, "to": 2})
    assert list(plan.missing) == ["to here"]
    for content in ("through", "purged"):
        node.command(1, "store", content, node=2)
    node.command(2, "purge", "purged")
    assert list(plan.missing) == ["through"]


def test_a_purge_is_final_only_after_the_node_upstream_has_confirmed_it():
    node = Node2()
    purges = node.catch_up().purges
    node.command(1, "store", "x", node=1)
    node.command(1, "purge", "a")
    [purge] = purges.pending
    for upstream in (None, Purged("e", 1), Purged("other", 9), Purged("e", 9, start=2)):
        purges.upstream = upstream
        assert (purges.due(0), purges.due(3)) == (([], []), ([], [purge]))
    assert node.confirmed() == Purged("e", 1)
    purges.upstream = Purged("e", 2, start=1)
    assert purges.due(0) == ([purge], [])
    purges.finish([purge])
    assert node.confirmed() == Purged("e", 2)


def test_purges_that_were_missed_are_not_confirmed_before_they_are_made_up_for():
    node = Node2(saved=Purged("e", 3))
    node.seq = 10
    purges = node.catch_up(purges=[[5, "a"]]).purges
    assert (node.queries[0]["since"], node.confirmed()) == (3, Purged("e", 5))

    node.epoch, node.seq = "new", 4
    node.catch_up(purges_lost=True)
    assert [purge.contents for purge in purges.due(0)[0]] == [["a"]]
    assert node.confirmed() == Purged("new", 4, start=4)
    assert not node.confirmed().covers("new", None, 4)
    assert Node2(saved=node.confirmed()).plan.purges.lost_before == Position("new", 4)
    for upstream, is_clear in [
        (Purged("new", 9, 0), 0),
        (Purged("new", 3), 0),
        (Purged("new", 4), 1),
    ]:
        purges.upstream = upstream
        assert purges.can_replace_copies == is_clear


@pytest.mark.parametrize("parent", [Purged("e", 1), Purged("new", 0)])
def test_a_purge_is_carried_into_an_epoch_that_loses_none(parent):
    node = Node2()
    purges = node.catch_up().purges
    node.command(1, "purge", "a")
    [purge], before = purges.pending, node.confirmed()
    node.epoch, node.seq = "new", 0
    node.catch_up()
    for upstream in (Purged("e", 0), Purged("new", 0, start=0)):
        purges.upstream = upstream
        assert (node.confirmed(), purges.due(0)[0]) == (before, [])
    purges.upstream = parent
    assert purges.due(0)[0] == [purge]
    purges.finish([purge])
    assert (node.confirmed(), purges.lost_before) == (Purged("new", 0), None)


def test_a_loss_is_carried_into_such_an_epoch_too():
    node = Node2(saved=Purged("e", 9, start=5))
    node.epoch = "new"
    node.catch_up()
    assert node.confirmed() == Purged("new", 0, start=0)


def test_a_steady_flow_of_purges_does_not_keep_a_cache_from_its_parent():
    node = Node2(saved=Purged("e", 0))
    node.seq = 1
    plan = node.catch_up(purges=[[0, "from before"]])
    assert not plan.is_rid_of_old_bodies
    node.now = 1
    node.command(1, "purge", "just now")
    missed, recent = plan.purges.pending
    plan.purges.finish([missed])
    assert plan.is_rid_of_old_bodies
    recent.was_tried = True
    assert not plan.is_rid_of_old_bodies


def test_purges_that_wait_for_long_take_bounded_memory_and_are_not_forgotten(monkeypatch):
    monkeypatch.setattr(purges_module, "MAX_PENDING", 3)
    node = Node2()
    purges = node.catch_up().purges
    for content in "abcde":
        node.command(1, "purge", content)
    assert [purge.contents for purge in purges.pending] == [["d"], ["e"]]
    assert node.confirmed() == Purged("e", 3, start=3)
    for seq in (1, 2):
        node.plan.missed_purge("from before", seq)
    assert purges.lost_before == Position("e", 5)


def test_a_status_is_read_back():
    status = AgentStatus("acting", "fra", {0: Purged("e", 3), 1: Purged("f", 9, 2)}, "why")
    assert read_agent_status(status.encode()) == status


@pytest.mark.parametrize(
    "payload",
    [
        b"",
        b"[]",
        b"{}",
        b'{"state":"x","name":"a","purged":[{"partition":0,"epoch":"e","end":"9"}]}',
    ],
)
def test_anything_else_is_no_status(payload):
    assert read_agent_status(payload) is None


def test_the_parts_of_a_wide_purge_wait_for_it_and_are_confirmed_only_with_it(monkeypatch):
    monkeypatch.setattr(purges_module, "MAX_PENDING", 2)
    node = Node2(held="b")
    purges = node.catch_up(stored="ab").purges
    purges.has_parent = False
    for content in "abcd":
        node.command(1, "purge", content, part=True)
    assert (node.plan.stored, purges.due(99), node.confirmed().end) == (set(), ([], []), 0)
    node.command(1, "purge", "dline.invalid/", wide={"tag": "p1"})
    [purge], _ = purges.due(0)
    assert (purge.contents, purge.scope) == (["b"], ("tag", "p1"))
    purges.finish([purge])
    assert node.confirmed() == Purged("e", 5)
