"""Records of format 1, as format 2 has them. They are converted as they are read."""

from typing import Any


def convert_header(header: dict[str, Any]) -> dict[str, Any]:
    return {**header, "closing": False}


def convert_row(row: list[Any], number: int, policy: str) -> list[Any]:
    """Format 1 kept no order of requests, so the rows' own order decides whom to forget."""
    content, stored, present, due, _wake, state = row
    if policy == "dline":
        state = _tagged(state)
    elif policy == "dline-plus":
        state[3] = _tagged(state[3])
    elif policy == "adaptive":
        state[3][3] = _tagged(state[3][3])
    size = 0
    return [content, stored, present, due, size, number, "own", state]


def _tagged(dline_state: list[Any]) -> list[Any]:
    """Format 1 told the variants of D-Line's tracker apart by their length."""
    return [{0: "new", 1: "later", 3: "first"}[len(dline_state)], *dline_state]
