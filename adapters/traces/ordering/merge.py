"""A stable sort by time of a trace that lies on disk in sorted pieces.

A sweep loads a piece when it reaches the piece's first time, so a log that is nearly in order, or
newest first, needs a few pieces in memory. Where too many overlap, `untangle` merges them on disk.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from operator import attrgetter

from adapters.traces.batch import Batch
from adapters.traces.ordering.spool import Piece, Spool

MAX_OPEN_PIECES = 32
REQUESTS_PER_PIECE = 4096


def merge(
    pieces: Sequence[Piece],
    shard: int | None = None,
    on_progress: Callable[[float], None] | None = None,
) -> Iterator[Batch]:
    """The requests of one shard, or of all, in time order. No batch is empty."""
    queue = sorted(pieces, key=attrgetter("first_us", "rank"))
    held: dict[tuple[int, ...], Batch] = {}
    for loaded, piece in enumerate(queue, 1):
        held[piece.rank] = piece.load(shard)
        if loaded < len(queue) and loaded % (len(held) // 8 + 1):
            continue  # Cutting every held piece is worth it only after several more are loaded.
        due = []
        for rank in sorted(held):
            batch = held.pop(rank)
            count = len(batch.times_us)
            if loaded < len(queue):
                # All that sorts before the next piece's first request is final.
                find = bisect_right if rank < queue[loaded].rank else bisect_left
                count = find(batch.times_us, queue[loaded].first_us)
            if count < len(batch.times_us):
                held[rank] = batch.part(count) if count else batch
                batch = batch.part(0, count)
            if count:
                due.append(batch)
        if due:
            yield due[0] if len(due) == 1 else Batch.join(due).in_time_order()
        if on_progress:
            on_progress(loaded / len(queue))


def untangle(
    pieces: Sequence[Piece], spool: Spool, on_progress: Callable[[float], None]
) -> list[Piece]:
    """The same requests, in pieces of which at most `MAX_OPEN_PIECES` overlap."""
    runs = [[piece] for piece in sorted(pieces)]
    while _overlap(pieces) > MAX_OPEN_PIECES:
        groups = _groups(runs)
        runs = []
        for number, group in enumerate(groups):
            on_progress(number / len(groups))
            runs.append(group if _overlap(group) == 1 else _rewrite(group, spool))
        pieces = [piece for run in runs for piece in run]
    return list(pieces)


def _groups(runs: list[list[Piece]]) -> list[list[Piece]]:
    """Only neighbours are merged, which keeps the sort stable."""
    return [
        [piece for run in runs[start : start + MAX_OPEN_PIECES] for piece in run]
        for start in range(0, len(runs), MAX_OPEN_PIECES)
    ]


def _rewrite(group: list[Piece], spool: Spool) -> list[Piece]:
    run: list[Piece] = []
    for batch in merge(group):
        for start in range(0, len(batch.times_us), REQUESTS_PER_PIECE):
            part = batch.part(start, start + REQUESTS_PER_PIECE)
            run.append(spool.store(part, (*group[0].rank, len(run))))
    return run


def _overlap(pieces: Sequence[Piece]) -> int:
    starts = [(piece.first_us, piece.rank, False) for piece in pieces]
    ends = [(piece.last_us, piece.rank, True) for piece in pieces]
    return max(accumulate((-1 if is_end else 1 for *_, is_end in sorted(starts + ends)), initial=0))
