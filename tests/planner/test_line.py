import pytest
from hypothesis import given
from hypothesis import strategies as st

from planner import Line
from planner.bits import from_members


def test_nodes_are_found_by_name_or_number():
    line = Line([3, 1], names=["fra", "waw"])
    assert [line.find(text) for text in ("fra", "waw", "2", "0", "FRA")] == [1, 2, 2, None, None]


@given(st.sets(st.integers(1, 70)))
def test_links_cost_their_length_times_the_hop_cost(nodes):
    assert Line(range(1, 71), 5).links_cost(from_members(nodes)) == 5 * sum(nodes)


@pytest.mark.parametrize(
    ("make", "complaint"),
    [
        (lambda: Line([]), "number of nodes"),
        (lambda: Line.uniform(10**12), "number of nodes"),
        (lambda: Line([1, 0]), "link into node 2"),
        (lambda: Line([60_000, 60_000]), "total length"),
        (lambda: Line([1, 1]).transfer_cost(2, 1), "no copy can go"),
        (lambda: Line([1, 1]).transfer_cost(0, 3), "no copy can go"),
        (lambda: Line([1], hop_cost=0), "hop cost"),
        (lambda: Line([1, 1], names=["a"]), "as many names"),
        (lambda: Line([1, 1], names=["a", "a"]), "that means node 1"),
        (lambda: Line([1, 1], names=["2", "b"]), "that means node 2"),
        (lambda: Line([1], names=["a\x1b[2J"]), "plain text"),
    ],
)
def test_a_bad_line_is_refused_with_its_cause(make, complaint):
    with pytest.raises(ValueError, match=complaint):
        make()


@pytest.mark.parametrize(
    ("parents", "cause"),
    [
        ([0, 2], "parent of node 2 must be an earlier node, not 2"),
        ([-1, 0], "parent of node 1"),
        ([0, True], "not True"),
        ([0], "2 nodes need as many parents"),
    ],
)
def test_a_parent_comes_before_its_child(parents, cause):
    with pytest.raises(ValueError, match=cause):
        Line([1, 1], parents=parents)


def test_tiers_are_dealt_evenly_and_viewers_go_to_the_leaves():
    tree = Line.tiered([1, 2, 5])
    assert (tree.parents, tree.depth) == ((0, 1, 1, 2, 2, 2, 3, 3), 3)
    assert tree.viewer_nodes == [4, 5, 6, 7, 8]
    assert Line.tiered([1, 1, 1]).viewer_nodes == [1, 2, 3]
    assert not Line([1, 1], parents=[0, 1]).branches


def test_a_copy_cannot_go_to_another_branch():
    tree = Line([4, 1, 2], 10, parents=[0, 1, 1])
    assert (tree.transfer_cost(0, 3), tree.transfer_cost(1, 2)) == (60, 10)
    with pytest.raises(ValueError, match="no copy can go from node 2 to node 3"):
        tree.transfer_cost(2, 3)
