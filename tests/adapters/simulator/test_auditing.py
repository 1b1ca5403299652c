"""The simulated caches must notice every way in which a planner can be wrong."""

import json

import pytest

from adapters.money.prices import Prices
from adapters.protocol.follower import Follower
from adapters.protocol.status import PlannerStatus, Terms
from adapters.simulator.caches import Caches
from adapters.simulator.findings import Findings
from planner import Line


def transfer(tick, source, target):
    return {"tick": tick, "op": "transfer", "content": "a", "from": source, "to": target}


def place(tick, op, node):
    return {"tick": tick, "op": op, "content": "a", "node": node}


class Scripted:
    """Simulated caches, with the planner's side played by the test."""

    def __init__(self, event_clock=True, **planner):
        self.findings, self.asked = Findings(), []
        line = PlannerStatus(Line([1, 2, 3], 10), 1_000_000, event_clock, 1, **planner)
        self.caches = Caches(line, self.findings)
        self.follower = Follower(self.caches, self.asked.append, lambda: 0)

    def commands(self, seq, *commands, epoch="e1", **fields):
        message = {"v": 1, "epoch": epoch, "seq": seq, "commands": commands, **fields}
        self.follower.on_commands(json.dumps(message).encode())

    def reply(self, seq, tick, epoch="e1", **fields):
        message = {"v": 1, "epoch": epoch, "seq": seq, "tick": tick, **fields}
        self.follower.on_reply(json.dumps(message).encode())


def caches_after(*commands, event_clock=True, requests=()):
    line = Scripted(event_clock)
    for tick, node in requests:
        line.caches.audit.request(tick, "a", node)
    line.commands(0, *commands)
    return line.caches, line.findings


def purge(tick):
    return {"tick": tick, "op": "purge", "content": "a"}


def test_the_bill_comes_from_the_commands_alone():
    caches, findings = caches_after(
        transfer(7, 0, 2), place(7, "store", 2), transfer(9, 2, 3), place(9, "evict", 2)
    )
    caches.tick_opened(50)
    assert (caches.bill.storage, caches.bill.transfer_cost, findings.total) == (2, 60, 0)


@pytest.mark.parametrize(
    "commands",
    [
        [transfer(0, 1, 2)],
        [transfer(0, 0, 4)],
        [transfer(0, 0, 2), transfer(0, 2, 1)],
        [transfer(0, 0, 1), transfer(0, 0, 2)],
        [transfer(0, 0, 1), transfer(1, 1, 2)],
        [transfer(1, 0, 1), transfer(0, 0, 1)],
        [place(0, "store", 1)],
        [place(0, "store", 0)],
        [transfer(0, 0, 1), place(1, "store", 1)],
        [transfer(0, 0, 1), place(0, "store", 1), place(1, "store", 1)],
        [transfer(0, 0, 1), place(0, "evict", 1)],
        [place(0, "copy", 1)],
        [{"tick": 0}],
        [None],
    ],
)
def test_an_impossible_command_is_a_violation(commands):
    assert caches_after(*commands[:-1])[1].total == 0
    assert caches_after(*commands)[1].violations["impossible_command"] == 1


@pytest.mark.parametrize(
    ("tick", "node", "unserved"), [(4, 1, 1), (5, 1, 0), (6, 1, 1), (6, 2, 0), (8, 2, 0), (9, 2, 1)]
)
def test_on_the_event_clock_a_request_needs_a_copy_in_its_own_tick(tick, node, unserved):
    commands = transfer(5, 0, 2), place(5, "store", 2), place(8, "evict", 2)
    caches, findings = caches_after(*commands, requests=[(tick, node)])
    caches.tick_opened(20)
    assert findings.violations["unserved_request"] == findings.total == unserved


def test_a_planner_that_never_reaches_a_requests_tick_has_not_served_it():
    caches, findings = caches_after(transfer(5, 0, 2), requests=[(5, 2), (6, 2)])
    caches.audit.settle(2, 5)
    assert findings.violations["unserved_request"] == 1


def test_on_the_wall_clock_a_miss_needs_a_transfer_before_the_mark_behind_it():
    caches, findings = caches_after(
        transfer(5, 0, 2), event_clock=False, requests=[(0, 2), (0, 3), (0, 3)]
    )
    caches.audit.settle(2, 5)
    assert findings.violations["unserved_request"] == 1


@pytest.mark.parametrize("event_clock", [True, False])
@pytest.mark.parametrize(
    ("commands", "violations"),
    [
        ([transfer(5, 0, 2), purge(5), transfer(5, 0, 1)], {}),
        ([transfer(5, 0, 2), purge(5)], {"unserved_request": 1}),
        ([purge(5), transfer(5, 0, 1)], {"unserved_request": 1}),
        (
            [transfer(5, 0, 2), purge(5), transfer(5, 2, 3), transfer(5, 0, 1)],
            {"impossible_command": 1},
        ),
    ],
)
def test_a_request_behind_a_purge_needs_a_copy_from_after_it(event_clock, commands, violations):
    sent = [(5, 2), (5, 0), (5, 1)]
    caches, findings = caches_after(*commands, event_clock=event_clock, requests=sent)
    caches.audit.settle(3, 5)
    assert {kind: n for kind, n in findings.violations.items() if n} == violations


@pytest.mark.parametrize("event_clock", [True, False])
def test_a_purge_that_gives_no_command_is_a_violation(event_clock):
    caches, findings = caches_after(event_clock=event_clock, requests=[(0, 0)])
    caches.audit.settle(1, 0)
    assert findings.violations["missed_purge"] == findings.total == 1


def test_a_change_is_billed_from_its_place_in_the_stream():
    line = Scripted(prices=Prices(2_592_000, 1), default_size=10**9)
    line.commands(0, transfer(0, 0, 1), place(0, "store", 1))
    prices = {"storage": 5_184_000, "transfer": 3}
    change = {"tick": 4, "lengths": [1, 5], "hop_cost": 7, "policy": "ttl", "prices": prices}
    for _ in range(2):
        line.commands(2, revision=1, change=change)
    line.commands(2, transfer(10, 1, 2), revision=1)
    assert (line.caches.bill.transfer_cost, line.findings.total) == (10 + 35, 0)
    assert line.caches.bill.money == pytest.approx((4 * 1 + 6 * 2, 1 + 15))

    line.commands(3, place(10, "store", 2), revision=2)
    assert line.findings.resyncs == 1


def test_numbers_seen_before_are_skipped():
    line = Scripted()
    line.commands(0, transfer(0, 0, 1))
    line.commands(0, transfer(0, 0, 1), transfer(0, 1, 2))
    line.commands(0, transfer(0, 0, 1))
    assert (line.caches.bill.transfer_cost, line.findings.total, line.asked) == (30, 0, [])


@pytest.mark.parametrize(("epoch", "seq"), [("e1", 5), ("e2", 1)])
def test_a_gap_or_a_new_epoch_is_bridged_by_a_whole_placement_as_older_daemons_send(epoch, seq):
    line = Scripted()
    line.commands(0, transfer(0, 0, 1))
    line.commands(seq, place(3, "store", 2), place(4, "evict", 2), epoch=epoch)
    (query,) = line.asked
    rows = [{"content": "a", "stored": [2], "present": [2]}]
    line.reply(seq + 1, 4, epoch, syncs=[query["sync"]], part=0, last=False, placement=rows)
    assert not line.follower.in_step
    line.reply(seq + 1, 4, epoch, syncs=[query["sync"]], part=1, last=True, placement=[])
    line.commands(0, transfer(0, 0, 1))
    assert (line.follower.position.seq, line.findings.total, line.findings.resyncs) == (
        seq + 2,
        0,
        1,
    )


def test_an_answer_that_overtakes_its_commands_waits_for_them():
    line = Scripted()
    line.caches.audit.request(0, "a", 1)
    line.caches.note_mark(line.follower.mark())
    line.reply(1, 0, marks=[line.asked[0]["mark"]])
    assert line.caches.settled == 0
    line.commands(0, transfer(0, 0, 1))
    assert (line.caches.settled, line.findings.total) == (1, 0)


@pytest.mark.parametrize("payload", [b"", b"[]", b'{"epoch":"e","seq":"0","commands":[]}'])
def test_a_malformed_message_is_a_violation(payload):
    line = Scripted()
    line.follower.on_commands(payload)
    line.follower.on_reply(payload)
    assert line.findings.violations["malformed_message"] == 2


@pytest.mark.parametrize("event_clock", [False, True])
def test_a_request_that_is_sent_just_after_its_node_has_left_is_not_audited(event_clock):
    findings = Findings()
    caches = Caches(PlannerStatus(Line.uniform(3), 1_000_000, event_clock, 1), findings)
    caches.terms_changed(Terms(Line.uniform(2), "dline", None))
    caches.note_request(5, "a", 3)
    caches.audit.settle(caches.audit.sent, 0)
    assert (findings.total, findings.unaudited) == (0, 1)
