import pytest

from planner import Line
from planner.offline.plan import Delivery, OfflinePlan, Stay, checked_cost, join_stays

LINE = Line([2, 1, 3], hop_cost=10)
REQUESTS = [(0, 2), (4, 3)]
FIRST, SECOND = Delivery(0, 0, 2), Delivery(4, 2, 3)


def test_a_sound_plan_is_priced():
    assert checked_cost(LINE, REQUESTS, OfflinePlan([Stay(2, 0, 4)], [SECOND, FIRST])) == (4, 60)


@pytest.mark.parametrize(
    ("stays", "deliveries", "fault"),
    [
        ([Stay(2, 0, 4)], [FIRST], "node 3 lacks the copy in tick 4"),
        ([Stay(2, 0, 3)], [FIRST, SECOND], "node 2 cannot send to node 3 in tick 4"),
        ([Stay(2, 0, 1), Stay(2, 2, 4)], [FIRST, SECOND], "node 2 lacks the copy in tick 2"),
        ([Stay(3, 0, 4)], [FIRST], "node 3 lacks the copy in tick 0"),
        ([Stay(2, 0, 4)], [FIRST, SECOND, Delivery(4, 2, 1)], "node 2 cannot send to node 1"),
        ([Stay(2, 0, 4), Stay(1, 9, 0)], [FIRST, SECOND], "backwards in time"),
    ],
)
def test_an_impossible_plan_is_refused(stays, deliveries, fault):
    with pytest.raises(ValueError, match=fault):
        checked_cost(LINE, REQUESTS, OfflinePlan(stays, deliveries))


def test_stays_are_joined_where_they_touch():
    stays = [
        Stay(1, 5, 8),
        Stay(1, 0, 5),
        Stay(1, 1, 2),
        Stay(1, 9, 9),
        Stay(0, 0, 9),
        Stay(2, 7, 9),
    ]
    assert join_stays(stays) == [Stay(1, 0, 8), Stay(2, 7, 9)]
