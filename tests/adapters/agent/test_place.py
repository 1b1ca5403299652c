from pathlib import Path

import pytest

from adapters.agent.place import find_place
from adapters.agent.settings import Settings
from adapters.caches.home import Home
from planner import Line
from tests.support.strategies import named_tree

TREE = named_tree({"top": None, "a": "top", "b": "top"})
GROWN = named_tree({"top": None, "new": "top", "a": "top", "b": "top"})


def agent(number, name, parent=None):
    return Settings("nginx", Home.of(Path("caches"), name), number, name, parent=parent)


def test_a_named_cache_is_found_wherever_its_table_has_moved():
    place = find_place(agent(3, "b", (1, "top")), GROWN, None)
    assert (place.number, place.in_events, place.parent_name) == (4, "b", "top")


def test_one_that_was_given_a_number_keeps_to_the_node_that_it_joined_as():
    first = find_place(agent(2, "2"), TREE, None)
    assert find_place(agent(2, "2"), GROWN, first).number == 3
    with pytest.raises(LookupError, match="has no node 'a'"):
        find_place(agent(2, "2"), named_tree({"top": None, "b": "top", "c": "top"}), first)


def test_so_it_does_when_a_line_becomes_a_tree_and_a_line_again():
    line, place = Line([1, 1], 10, ["top", "b"]), None
    for shape, number in ((line, 2), (GROWN, 4), (line, 2), (line, 2), (TREE, 3)):
        place = find_place(agent(2, "2"), shape, place)
        assert place.number == number


def test_on_a_plain_line_numbers_still_do():
    assert find_place(agent(2, "edge", (1, "shield")), Line.uniform(2), None).in_events == 2
    assert find_place(agent(2, "2"), Line([1, 1], 1, ["shield", "edge"]), None).in_events == 2


@pytest.mark.parametrize(
    ("settings", "line", "cause"),
    [
        (agent(3, "b", (2, "a")), TREE, "has this cache below 'top'"),
        (agent(1, "b", (0, None)), TREE, "has this cache below 'top'"),
        (agent(2, "top", (1, "a")), TREE, "has this cache below the origin"),
        (agent(3, "3", (2, "2")), Line.tiered([1, 2]), "has this cache below '1'"),
        (agent(2, "gone"), TREE, "has no node 'gone'"),
        (agent(4, "4"), TREE, "ends at node 3"),
        (agent(2, "x"), Line([1, 1], 1, ["a", "b"]), "calls node 2 'b'"),
    ],
)
def test_a_cache_that_is_set_up_for_another_place_is_refused(settings, line, cause):
    with pytest.raises(LookupError, match=cause):
        find_place(settings, line, None)
