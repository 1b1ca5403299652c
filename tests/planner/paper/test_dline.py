"""The fast D-Line against the slow transcription of the paper, and against known results."""

import csv
from zlib import crc32

import pytest
from hypothesis import given, settings

from planner import Engine, Line, make_policy
from planner.bits import members
from planner.paper.dline import DLine
from planner.paper.levels import Levels, default_delta
from planner.paper.square import Square
from tests.support import paper
from tests.support.shared import NASA, needs_shared, vectors
from tests.support.strategies import requests_on, seeds


def stored_by_tick(line, requests, end, delta=None):
    engine, stored = Engine(make_policy("dline", line, delta=delta)), []
    for tick in range(end + 1):
        for node in (node for time, node in requests if time == tick):
            engine.request("a", node)
        if tick < end:
            engine.advance(tick + 1)
            stored.append([node for _, nodes, _ in engine.placement() for node in members(nodes)])
    return stored, engine


def steps(nodes, requests, delta):
    """Square's radius and serving node, and D1's source, for each request."""
    square, dline, rows, last = Square(), DLine(Levels(nodes, delta)), [], requests[0][0]
    for tick, node in requests:
        for closing in range(last, tick):
            dline.store(closing)
        last = tick
        square.advance(tick)
        serving = square.serve(node)
        rows.append((square.radius, serving, dline.deliver(tick, node)))
    return [list(column) for column in zip(*rows, strict=True)]


def test_a_small_case_worked_out_in_full():
    requests = [(0, 8), (2, 8), (5, 7)]
    stored, engine = stored_by_tick(Line.uniform(8), requests, 5)
    assert stored == [[2, 4, 6, 8], [2, 4, 6], [2, 4, 6, 8], [2, 4, 6], [4]]
    assert engine.cost == (15, 19)
    assert steps(8, requests, None)[0] == [8, 2, 3]


@given(seeds)
@settings(max_examples=120)
def test_the_fast_engine_equals_the_paper(random):
    nodes, delta = random.choice([1, 2, 5, 16, 27, 40, 70]), random.choice([None, 2, 3, 4, 100])
    requests = requests_on(random, nodes, random.randint(1, 14))
    end = requests[-1][0] + random.choice([0, nodes + 5])
    slow = paper.PaperDLine(nodes, requests, end, delta)
    stored, _ = stored_by_tick(Line.uniform(nodes), requests, end, delta)
    assert stored == [sorted(slow.kept[tick + 1] - {0}) for tick in range(end)]
    assert steps(nodes, requests, delta) == [slow.square.radii, slow.square.serving, slow.sources]


@given(seeds)
@settings(max_examples=80)
def test_hop_cost_and_link_lengths_rescale_the_papers_grid(random):
    lengths = [random.choice([1, 1, 2, 5]) for _ in range(random.randint(1, 12))]
    hop_cost = random.choice([1, 2, 7])
    requests = requests_on(random, len(lengths), random.randint(1, 12), hop_cost)
    end = requests[-1][0] + random.randrange(20)
    stored, engine = stored_by_tick(Line(lengths, hop_cost), requests, end)
    assert (stored, engine.cost.transfer) == paper.on_a_real_line(lengths, hop_cost, requests, end)
    assert engine.cost.storage == sum(map(len, stored))


@pytest.mark.parametrize(("nodes", "delta"), [(1, 2), (4, 2), (8, 2), (17, 3), (64, 3), (4096, 4)])
def test_the_default_delta(nodes, delta):
    assert default_delta(nodes) == delta


@needs_shared
def test_all_vectors_match():
    cases = vectors()
    assert len(cases) == 120
    for case in cases:
        line, requests = Line(case["lengths"], case["hop_cost"]), case["requests"]
        stored, engine = stored_by_tick(line, requests, requests[-1][0], case["delta"])
        assert stored == case["held"]
        assert engine.cost == (case["storage"], case["transfer"])
        if "radius" in case:
            expected = [case["radius"], case["serving"], case["source"]]
            assert steps(line.nodes, requests, case["delta"]) == expected


@needs_shared
@pytest.mark.parametrize(("nodes", "cost"), [(8, (86072, 80548)), (64, (738024, 512656))])
def test_the_nasa_trace(nodes, cost):
    engine = Engine(make_policy("dline", Line.uniform(nodes)))
    for row in csv.DictReader(NASA.read_text().splitlines()):
        engine.advance(int(row["time"]) // 60)
        engine.request(row["content"], 1 + crc32(row["client"].encode()) % nodes)
    assert engine.cost == cost
