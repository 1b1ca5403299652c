"""Running out of memory, in a process that may be killed at any moment without harm."""

import asyncio
import mmap
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_HEADROOM_BYTES = 16 * 1024 * 1024
_BYTES_BETWEEN_CHECKS = 128 * 1024


class Headroom:
    """Raises MemoryError a little early, since orjson crashes if it cannot allocate a text."""

    def __init__(self) -> None:
        self._unchecked_bytes = 0

    def before_parsing(self, size_bytes: int) -> None:
        self._unchecked_bytes += size_bytes
        if self._unchecked_bytes >= _BYTES_BETWEEN_CHECKS:
            self._unchecked_bytes = 0
            try:
                mmap.mmap(-1, _HEADROOM_BYTES, mmap.MAP_PRIVATE).close()
            except OSError:
                raise MemoryError from None


def _is_out_of_memory(error: BaseException | None) -> bool:
    # A thread's stack is memory too.
    no_thread = isinstance(error, RuntimeError) and "can't start new thread" in str(error)
    return no_thread or isinstance(error, MemoryError)


@contextmanager
def exit_when_out_of_memory(advice: str) -> Iterator[None]:
    """Exit at once with one line. Cleaning up takes memory and threads, and can hang without."""
    line = f"dline: out of memory: {advice}\n".encode()
    loop, unraisable, in_thread = (
        asyncio.get_running_loop(),
        sys.unraisablehook,
        threading.excepthook,
    )

    def check(error: BaseException | None) -> None:
        if _is_out_of_memory(error):
            os.write(2, line)
            os._exit(1)

    def on_callback_error(_: object, context: dict[str, Any]) -> None:
        check(context.get("exception"))
        loop.default_exception_handler(context)

    def on_unraisable(details: "sys.UnraisableHookArgs") -> None:
        check(details.exc_value)
        unraisable(details)

    def on_thread_error(details: threading.ExceptHookArgs) -> None:
        check(details.exc_value)
        in_thread(details)

    loop.set_exception_handler(on_callback_error)
    sys.unraisablehook, threading.excepthook = on_unraisable, on_thread_error
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        check(error)
        raise
    finally:
        sys.unraisablehook, threading.excepthook = unraisable, in_thread
