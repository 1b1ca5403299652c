"""A progress bar on standard error, for long runs on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

QUIET_SECONDS = 0.5
_REDRAW_SECONDS = 0.1
PLAIN_LINE_SECONDS = 10.0
_WIDTH = 30
_ERASE = "\r\x1b[K"


@contextmanager
def progress_bar(label: str, always: bool = False) -> Iterator[Callable[[float | None], None]]:
    """Yields a function that takes the share done, or None if that is unknown.

    With `always`, a plain line now and then stands in for the bar where there is no terminal.
    It keeps no thread and changes no terminal mode, so a forked process may call it.
    """
    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    started = monotonic()
    next_draw = started + (QUIET_SECONDS if is_terminal else PLAIN_LINE_SECONDS)

    def show(done: float | None) -> None:
        nonlocal next_draw
        if not (is_terminal or always) or (now := monotonic()) < next_draw:
            return
        if not is_terminal:
            next_draw = now + PLAIN_LINE_SECONDS
            share = "" if done is None else f" {min(done, 1):.0%}"
            print(f"dline: {label}{share}", file=sys.stderr, flush=True)
            return
        next_draw = now + _REDRAW_SECONDS
        bar = ""
        if done is not None:
            done = min(done, 1)
            bar = f" [{'#' * round(done * _WIDTH):-<{_WIDTH}}] {done:4.0%}"
        print(f"{_ERASE}{label}{bar} {now - started:.0f}s", end="\r", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if is_terminal and monotonic() >= started + QUIET_SECONDS:
            print(_ERASE, end="", file=sys.stderr, flush=True)
