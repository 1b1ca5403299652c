import math
import random
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner import Engine, Line, make_policy
from planner.bits import members
from planner.offline.bounds.ascent import arborescence_bound
from planner.rsa import OnlineRsa
from planner.rsa.online import MAX_POINTS
from tests.support.trees import checked_length, crossings

SHAPES = {
    "square": lambda rng, i: (rng.random(), rng.random()),
    "tall": lambda rng, i: (rng.random(), 20 * rng.random()),
    "nearly level": lambda rng, i: (rng.random(), 1 + 1e-9 * rng.random()),
    "level": lambda rng, i: (rng.uniform(0, 1 + i), 3.5),
    "lattice": lambda rng, i: (rng.randrange(9), rng.randrange(9)),
    "widening": lambda rng, i: (1.2**i * rng.random(), 0.01 * i),
    "diagonal": lambda rng, i: (i - rng.choice([0, 0, i % 7]), i),
    "mostly on the axis": lambda rng, i: (rng.choice([0, 0, rng.random()]), rng.random()),
    "huge over tiny": lambda rng, i: (1e-300 * rng.random(), 1e300 * rng.random()),
    "tiny over huge": lambda rng, i: (1e300 * rng.random(), 1e-300 * rng.random()),
    "last digits": lambda rng, i: (40 * rng.random(), 2.0**52 + rng.randrange(-40, 40) / 2),
    "subnormal": lambda rng, i: (5e-324 * rng.randrange(50), 5e-324 * rng.randrange(50)),
}


def sample(shape, seed, count):
    rng = random.Random(seed)
    return by_height(SHAPES[shape](rng, index) for index in range(count))


def by_height(points):
    return sorted(points, key=lambda point: point[1])


def grow(points):
    tree = OnlineRsa()
    return tree, [segment for x, y in points for segment in tree.add(x, y)]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("shape", SHAPES)
def test_the_tree_reaches_every_point_and_obeys_both_online_rules(shape, seed):
    points = sample(shape, seed, 140 if seed == 0 else 45)
    tree, segments = grow(points)
    assert tree.length == pytest.approx(float(checked_length(points, segments)), rel=1e-12, abs=0)
    assert not crossings(segments)


ANY_SIZE = st.floats(min_value=0, allow_infinity=False) | st.integers(0, 6).map(float)


@given(st.lists(st.tuples(ANY_SIZE, ANY_SIZE), max_size=12).map(by_height))
def test_the_rules_hold_exactly_for_any_floats(points):
    _, segments = grow(points)
    checked_length(points, segments)
    assert not crossings(segments)


def test_a_row_of_cells_may_end_beyond_the_largest_float():
    largest = sys.float_info.max
    points = [(largest, math.nextafter(largest, 0)), (largest, largest)]
    assert checked_length(points, grow(points)[1]) > 2 * int(largest) - 1


def test_a_thousand_points_in_a_square():
    points = sample("square", 0, 1000)
    assert checked_length(points, grow(points)[1]) < 7 * arborescence_bound(points)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_ratio_is_a_small_multiple_of_log_n_over_log_log_n(shape):
    points = sample(shape, 9, 256)
    ratio = grow(points)[0].length / arborescence_bound(points)
    # The paper names no constant. This one is a little above what the worst of these shapes needs.
    assert 1 - 1e-9 <= ratio < 5 * math.log2(256) / math.log2(math.log2(256))


@pytest.mark.parametrize("seed", range(5))
def test_the_tree_rises_exactly_where_dline_keeps_copies(seed):
    # Points 129 to 512 share one pair of guesses, and at this width its cells are unit squares.
    rng, tree = random.Random(seed), OnlineRsa()
    for _ in range(128):
        tree.add(512, 0)
    engine = Engine(make_policy("dline", Line.uniform(512)))
    for _ in range(100):
        engine.advance(engine.tick + rng.choices([1, 2, 9, 70, 520, 3000], [9, 9, 9, 4, 1, 1])[0])
        kept = [node for _, stored, _ in engine.placement() for node in members(stored)]
        node = rng.randint(1, 511)
        segments = tree.add(node + 0.5, engine.tick - 0.5)
        assert [s.x1 for s in segments if s.x1 == s.x2] == [0, *kept]
        engine.request("a", node)


def test_scaling_the_points_scales_the_tree():
    points = sample("square", 3, 60)
    _, scaled = grow([(x * 2**40, y * 2**40) for x, y in points])
    assert scaled == [(*(end * 2**40 for end in s[:4]), s.point) for s in grow(points)[1]]


def test_points_on_the_axis_and_equal_points_add_only_what_they_need():
    tree = OnlineRsa()
    assert tree.add(0, 0) == []
    assert tree.add(-0.0, 2) == [(0, 0, 0, 2, 1)]
    assert tree.add(3, 2) == [(0, 2, 3, 2, 2)]
    assert [tree.add(3, 2) for _ in range(40)] == [[]] * 40
    assert (tree.points, tree.length) == (43, 5)


@pytest.mark.parametrize("shape", ["nearly level", "huge over tiny", "tiny over huge"])
def test_lopsided_points_take_few_segments(shape):
    assert len(grow(sample(shape, 0, 1000))[1]) < 10_000


@pytest.mark.parametrize(
    ("x", "y", "cause"),
    [
        (-1, 9, "x must be a finite number, 0 or more, not -1"),
        (math.nan, 9, "x must be a finite"),
        (10**400, 9, "x must be a finite"),
        (900, math.inf, "y must be a finite"),
        (900, 1, "y = 1.0 is below the previous point's 2.0"),
    ],
)
def test_a_refused_point_leaves_the_tree_as_it_was(x, y, cause):
    tree, _ = grow([(5, 2)])
    with pytest.raises(ValueError, match=cause):
        tree.add(x, y)
    assert tree.add(4, 3) == [s for s in grow([(5, 2), (4, 3)])[1] if s.point == 1]


def test_the_number_of_points_is_limited():
    tree, _ = grow([(1, 1)] * MAX_POINTS)
    with pytest.raises(ValueError, match="at most 4,096 points"):
        tree.add(1, 1)


@pytest.mark.parametrize(
    ("segments", "fault"),
    [
        ([(0, 0, 2, 2, 0)], "neither up nor right"),
        ([(0, 0, 3, 0, 0), (3, 0, 3, 2, 0), (3, 2, 2, 2, 0)], "neither up nor right"),
        ([(0, 2, 2, 2, 0)], "starts off the tree"),
        ([(0, 0, 0, 2, 0), (0, 2, 2, 2, 1)], "is not reached"),
        ([(0, 0, 2, 0, 0), (2, 0, 2, 2, 0), (1, 0, 1, 3, 1)], "below the previous point"),
        ([(0, 0, 0, 2, 0), (0, 2, 2, 2, 0), (0, 2, 3, 2, 1), (1, 2, 1, 3, 1)], "overlaps"),
        ([(0, 0, 0, 2, 0), (0, 2, 2, 2, 0), (0, 0, 2, 0, 0), (2, 0, 2, 2, 0)], "ends on the tree"),
    ],
)
def test_the_checker_finds_each_kind_of_fault(segments, fault):
    with pytest.raises(AssertionError, match=fault):
        checked_length([(2, 2), (1, 3)], segments)
