"""Records of format 1, as the later formats have them.

They are converted as they are read, and replaced by the next snapshot. So opening an old state
rewrites nothing but its format number, and no crash can leave it half converted.
"""

from collections.abc import Iterable, Iterator
from typing import Any


def convert_step(record: dict[str, Any]) -> dict[str, Any]:
    if "intake" in record:
        return record
    return {**record, "sizes": [], "unswept": 0, "changing": False, "intake": [0, [], []]}


def is_old_checkpoint(record: dict[str, Any]) -> bool:
    return "revision" not in record


def convert_checkpoint(record: dict[str, Any]) -> dict[str, Any]:
    engine = {**record["engine"], "closing": False}
    return {**record, "engine": engine, "revision": 0, "stream": {}, "intake": [0, [], []]}


def convert_rows(rows: Iterable[list[Any]], policy: str) -> Iterator[list[Any]]:
    """Format 1 kept no order of requests, so the rows' own order decides whom to forget."""
    for turn, (content, stored, present, due, _wake, state) in enumerate(rows):
        if policy == "dline":
            state = _tagged(state)
        elif policy == "dline-plus":
            state[3] = _tagged(state[3])
        elif policy == "adaptive":
            state[3][3] = _tagged(state[3][3])
        size = 0
        yield [content, stored, present, due, size, turn, "own", state]


def _tagged(dline_state: list[Any]) -> list[Any]:
    """Format 1 told the variants of D-Line's tracker apart by their length."""
    return [{0: "new", 1: "later", 3: "first"}[len(dline_state)], *dline_state]
