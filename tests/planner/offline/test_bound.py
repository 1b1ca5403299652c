from math import inf, nan
from random import Random

import pytest

from planner import Line
from planner.offline.bounds.ascent import Ascent, arborescence_bound
from planner.offline.bounds.bound import LiveBound, bound_steps, lower_bound
from planner.offline.bounds.diagonals import Diagonals
from planner.offline.bounds.optimum import bracket, exact_optimum
from tests.support.offline import histories_of, random_case, random_trace, split_by_content


def test_one_node_pays_for_each_pause_or_for_a_new_copy():
    requests = [(0, 1), (3, 1), (3, 1), (50, 1)]
    assert lower_bound(Line([2], hop_cost=5), requests) == 10 + 3 + 0 + 10


@pytest.mark.parametrize("history", [1, 2, 1000])
def test_the_bound_holds_for_every_prefix_however_little_is_remembered(history):
    for seed in range(40):
        line, requests = random_case(seed, nodes=8, requests=25, ticks=60)
        bound = LiveBound(line, history)
        for count, (tick, node) in enumerate(requests, 1):
            bound.request(tick, "a", node)
            assert 0 < bound.total <= exact_optimum(line, requests[:count])


def test_the_bound_is_close_to_the_optimum():
    cases = [random_case(seed, nodes=10, requests=80, ticks=150) for seed in range(30)]
    lower = sum(lower_bound(*case) for case in cases)
    optimum = sum(exact_optimum(*case) for case in cases)
    assert 0.99 * optimum <= lower <= optimum


def test_the_bound_stays_close_on_a_sweep_towards_the_origin():
    lower, upper = bracket(Line.uniform(256), [(tick, 256 - tick) for tick in range(256)])
    assert 0.75 * upper <= lower <= upper


def test_each_diagonal_counts_the_most_points_that_cannot_share_a_crossing():
    def disjoint_stretches(points, diagonal):
        count, free_from = 0, -inf
        for x, y in sorted(points):
            if y < diagonal < x + y and diagonal - y > free_from:
                count, free_from = count + 1, x
        return count

    for seed in range(100):
        line, requests = random_case(seed, nodes=12, requests=40, ticks=40)
        points = [(line.transfer_cost(0, node), tick) for tick, node in requests]
        diagonals = Diagonals(free_axis=True, limit=1000)
        expected = sum(disjoint_stretches(points, k + 0.5) for k in range(250))
        assert sum(diagonals.add(x, y) for x, y in points) == expected


def test_the_live_bound_is_the_sum_over_the_contents():
    line, trace = Line([1, 3, 1, 2, 1, 1], 2), random_trace(1, requests=600, ticks=2000)
    bound = LiveBound(line)
    added = [bound.request(*request) for request in trace]
    offline = sum(lower_bound(line, requests) for requests in split_by_content(trace).values())
    assert bound.total == sum(added) == offline


def test_forgetting_idle_contents_loses_nothing():
    for seed in range(100):
        line, requests = random_case(seed, requests=30, ticks=200)
        ascent = Ascent(free_axis=True)
        remembering = sum(ascent.add(line.transfer_cost(0, node), tick) for tick, node in requests)
        assert lower_bound(line, requests) >= remembering


def test_a_content_is_forgotten_once_it_has_idled_for_the_width_of_the_line():
    bound = LiveBound(Line.uniform(4, hop_cost=10))
    for tick, content in [(0, "busy"), (1, "idle"), (30, "busy")]:
        bound.request(tick, content, 1)
    remembered = []
    for tick in (40, 41, 70):
        bound.advance(tick)
        remembered.append(bound.live_contents)
    assert remembered == [2, 1, 0]


def test_the_history_of_a_busy_content_is_bounded():
    random, ascent = Random(0), Ascent(free_axis=True, history=2)
    for y in range(2000):
        ascent.add(random.randint(1, 5000), y)
        assert len(ascent.balls) <= 2
        assert len(ascent.diagonals) <= 32


def test_ticks_beyond_the_precision_of_floats_are_exact():
    line, requests = random_case(5, requests=30)
    late = [(tick + 2**57, node) for tick, node in requests]
    assert lower_bound(line, late) == lower_bound(line, requests)


def test_bad_requests_are_refused():
    with pytest.raises(ValueError, match="node 3 is not one of the caches"):
        lower_bound(Line.uniform(2), [(0, 3)])
    with pytest.raises(ValueError, match="tick 4 is closed"):
        lower_bound(Line.uniform(2), [(5, 1), (4, 1)])


@pytest.mark.parametrize(
    ("points", "length"),
    [
        ([], 0),
        ([(0, 0)], 0),
        ([(0, 2.5)], 2.5),
        ([(1.5, 2), (1.5, 2)], 3.5),
        ([(1, 3), (3, 1)], 6),
        ([(4, 4), (0.5, 0.25), (1, 1)], 8),
    ],
)
def test_in_the_plane_the_root_is_a_point(points, length):
    assert arborescence_bound(points) == length


def test_in_the_plane_the_bound_is_at_most_the_optimum():
    for seed in range(40):
        line, requests = random_case(seed, nodes=8, requests=20)
        points = [(line.transfer_cost(0, node) / 8, tick / 8) for tick, node in requests]
        # Seen from far enough, the origin's column is no help but as a way to one first point.
        far = Line([1000, *line.lengths], line.hop_cost)
        moved = [(0, 1), *((tick, node + 1) for tick, node in requests)]
        optimum = (exact_optimum(far, moved) - far.transfer_cost(0, 1)) / 8
        assert optimum / 2 <= arborescence_bound(points) <= optimum


@pytest.mark.parametrize("point", [(-1, 0), (0, -1), (inf, 0), (1, nan)])
def test_bad_points_are_refused(point):
    with pytest.raises(ValueError, match="finite and not negative"):
        arborescence_bound([point])


def test_a_purge_starts_a_content_afresh_and_sizes_weight_the_bound():
    bound = LiveBound(Line.uniform(4, hop_cost=10))
    assert [bound.request(0, "a", 4, 100), bound.request(1, "a", 4)] == [40, 1]
    bound.purge("a")
    bound.purge("unknown")
    assert bound.request(1, "a", 4, 7) == 40
    assert (bound.total, bound.byte_total) == (81, 41 * 100 + 40 * 7)


def test_histories_are_bounded_request_by_request_as_they_are_live():
    for seed in range(300):
        line, requests = random_case(seed, nodes=8, requests=60, ticks=(8, 60, 400)[seed % 3])
        live = LiveBound(line)
        steps = [live.request(tick, "a", node) for tick, node in requests]
        assert list(bound_steps(line, histories_of([requests, requests], [400, 400]))) == 2 * steps
