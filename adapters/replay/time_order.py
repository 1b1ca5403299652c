"""Plays the rules under which contents bear on each other, and so have to go in time order."""

from collections.abc import Callable, Iterable

import numpy as np

from adapters.replay.selection import Contents
from adapters.replay.sharded import Rows
from adapters.replay.versions import AllContents, first_alike
from adapters.traces.batch import PURGE
from planner import Line
from planner.offline.runs.lru import LruLine
from planner.offline.runs.moves import MOVES_AT_ONCE, Moves
from planner.offline.runs.walks import TWIN, EngineWalk
from planner.offline.tallies import Ints
from planner.policy import Policy

#: After so many rows, the contents that have had their last are let go.
_ROWS_AT_ONCE = 8192


def play_lru(
    capacities: list[int],
    everywhere: bool,
    line: Line,
    contents: Contents,
    chunks: Iterable[Rows],
    enter: Callable[[AllContents, Moves], None],
) -> None:
    sizes, moves = contents.sizes, Moves(MOVES_AT_ONCE)
    rooms = sizes if contents.chances is None else _rooms(contents, max(capacities))
    caches = LruLine(line, capacities, everywhere, sizes, rooms, moves)
    for rows in _slices(chunks):
        caches.play(rows.ticks, rows.contents, rows.nodes)
        if moves.is_full():
            enter(AllContents(contents), moves)
    enter(AllContents(contents), moves)


def play_policy(
    policy: Policy,
    partitions: int,
    last_tick: int,
    contents: Contents,
    chunks: Iterable[Rows],
    enter: Callable[[AllContents, Moves], None],
) -> None:
    """Without disks, one stands for all contents that are asked for once, in a tick at a node."""
    disks, rooms = policy.line.disks, contents.sizes
    if disks and contents.chances is not None:
        smallest = min(size for size in disks.sizes if size) // partitions
        rooms = np.maximum(contents.sizes, _rooms(contents, smallest))
    models = np.arange(len(contents.numbers), dtype=np.int32)
    is_new = np.ones(len(models), bool)
    moves = Moves(MOVES_AT_ONCE)
    walk = EngineWalk(policy, moves, 1 / partitions)
    for rows in _slices(chunks):
        _, firsts = np.unique(rows.contents, return_index=True)
        is_lone = np.zeros(len(rows.contents), bool)
        is_lone[firsts] = is_new[rows.contents[firsts]]
        is_lone &= rows.is_last & (rows.nodes != PURGE) & (disks is None)
        is_new[rows.contents] = False
        models[rows.contents] = rows.contents[first_alike(rows.ticks, rows.nodes, is_lone)]
        is_own = models[rows.contents] == rows.contents

        played = np.where(is_own, rows.contents, TWIN)
        walk.play(rows.ticks, played, rows.nodes, rooms[rows.contents])
        walk.finish(rows.contents[rows.is_last & is_own].tolist())
        if moves.is_full():
            enter(AllContents(contents, models), moves)
    walk.end(last_tick)
    enter(AllContents(contents, models), moves)


def _rooms(contents: Contents, at_most: int) -> Ints:
    """In a sample, a content takes the room of all those that it stands for."""
    return np.minimum(contents.weights(by_size=True), at_most).astype(np.int64)


def _slices(chunks: Iterable[Rows]) -> Iterable[Rows]:
    for rows in chunks:
        for start in range(0, len(rows.ticks), _ROWS_AT_ONCE):
            yield rows.at(slice(start, start + _ROWS_AT_ONCE))
