"""Runs one function on several forked processes, which inherit open files and the hash seed."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack
from select import select
from typing import BinaryIO, NoReturn, TypeVar

from adapters.basics.errors import UserError

T = TypeVar("T")


def fork_map(work: Callable[[int], T], count: int) -> list[T]:
    """`work(0)` to `work(count - 1)`, all at once. Only the results need to be picklable."""
    if count == 1:
        return [work(0)]
    sys.stdout.flush()
    sys.stderr.flush()
    with ExitStack() as stack:
        lifeline, held_end = os.pipe()
        stack.callback(os.close, lifeline)
        stack.callback(os.close, held_end)
        waiting: dict[BinaryIO, int] = {}
        for index in range(count):
            reader, writer = os.pipe()
            pid = os.fork()
            if pid == 0:
                os.close(held_end)
                _serve(work, index, writer, lifeline)
            stack.callback(os.waitpid, pid, 0)
            stack.callback(os.kill, pid, signal.SIGKILL)
            os.close(writer)
            waiting[stack.enter_context(open(reader, "rb"))] = index
        results: dict[int, T] = {}
        while waiting:
            for pipe in select(list(waiting), [], [])[0]:
                try:
                    error, results[waiting.pop(pipe)] = pickle.load(pipe)
                except (EOFError, pickle.UnpicklingError):
                    raise UserError("a worker process died, perhaps for want of memory") from None
                if error is not None:
                    raise error
        return [results[index] for index in range(count)]


def _serve(work: Callable[[int], T], index: int, writer: int, lifeline: int) -> NoReturn:
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C for all.
        threading.Thread(target=_die_with_parent, args=(lifeline,), daemon=True).start()
        try:
            outcome = pickle.dumps((None, work(index)))
        except Exception as error:
            from traceback import format_exc

            error.add_note(format_exc())
            outcome = pickle.dumps((error, None))
        with open(writer, "wb") as pipe:
            pipe.write(outcome)
    finally:
        os._exit(0)  # Never return into the parent's code, nor run its clean-up.


def _die_with_parent(lifeline: int) -> None:
    os.read(lifeline, 1)  # Returns only when the parent's end closes, however the parent ended.
    os._exit(1)
