"""The content and the stretch of time that a space-time diagram shows."""

from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from adapters.replay.selection import Selection
from adapters.replay.sharded import Shard
from planner import Line
from planner.offline.bounds.merging import merged_plan
from planner.offline.plan import OfflinePlan, Stay

#: One content's (tick, node), in order of arrival.
Requests = list[tuple[int, int]]

_MIN_TICKS = 8


class Scene(NamedTuple):
    content: str
    #: All of the content's requests, in view or not.
    requests: Requests
    first_tick: int
    last_tick: int
    #: The ticks of the purges that end its copies.
    purges: tuple[int, ...] = ()


class Detail(NamedTuple):
    """What the space-time diagram shows beside the rows' own plans."""

    scene: Scene
    #: The content's, in bytes.
    size: int
    #: The scene's part of the offline plan.
    offline_plan: OfflinePlan


def choose_scene(line: Line, content: str, requests: Requests) -> Scene:
    """All the requests if they are few; else a stretch with as many as a diagram has room for.

    A stretch lasts at most twice as many ticks as crossing the line costs, or copies that are
    worth keeping would be too brief to see. Of equally good ones the latest wins, since `adaptive`
    has learned most by then.
    """
    room = min(600, max(32, 3 * line.nodes))
    ticks = [tick for tick, _ in sorted(set(requests))]
    if len(ticks) <= room:
        return Scene(content, requests, ticks[0], ticks[-1])
    longest = max(_MIN_TICKS, 2 * line.width)

    def stretch(first: int) -> tuple[int, int, int]:
        count = min(room, bisect_right(ticks, ticks[first] + longest) - first)
        return count, ticks[first + count - 1] - ticks[first], ticks[first]

    _, duration, start = max(map(stretch, range(len(ticks))))
    # A short run-up shows the copy from which the first request is served.
    before = ticks[max(0, bisect_left(ticks, start) - 1)]
    run_up = min(duration // 25, (start - before) // 2)
    end = min(ticks[-1], start + max(_MIN_TICKS, duration))
    return Scene(content, requests, start - run_up, end)


def detail_of(line: Line, shard: Shard, number: int) -> Detail:
    """For the content with this number."""
    contents = shard.contents(Selection())
    index = number - shard.first_number
    histories, _ = shard.versions(contents.at(np.array([index])))
    versions = [histories.requests(version) for version in range(len(histories.stops))]
    name = shard.catalogue.content_names()[index]
    scene = choose_scene(line, name, [request for version in versions for request in version])
    ends = list(histories.last_ticks)
    scene = scene._replace(purges=tuple(ends[:-1] if ends[-1] == shard.last_tick else ends))

    first, last = scene.first_tick, scene.last_tick
    plans = [
        merged_plan(line, version)
        for version in versions
        if version[0][0] <= last and first <= version[-1][0]
    ]
    stays = (
        Stay(node, max(start, first), min(end, last))
        for plan in plans
        for node, start, end in plan.stays
    )
    deliveries = [each for plan in plans for each in plan.deliveries if first <= each.tick <= last]
    plan = OfflinePlan([stay for stay in stays if stay.start < stay.end], deliveries)
    return Detail(scene, int(contents.sizes[index]), plan)
