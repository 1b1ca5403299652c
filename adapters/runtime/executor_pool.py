"""An executor on any pool of `concurrent.futures`, and the pool of this machine's processes."""

import multiprocessing
import os
import pickle
import signal
import struct
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager
from math import isnan, nan
from operator import mul
from typing import Any, TypeVar

from adapters.basics.errors import UserError
from adapters.runtime.executor import Executor, Progress, Task
from adapters.runtime.garbage import garbage_collection_paused
from adapters.runtime.scratch import Extent, Scratch

T = TypeVar("T")

_POLL_SECONDS = 0.2
_SHARE = struct.Struct("<d")


class PoolExecutor(Executor):
    """Each task writes its progress to a gauge in the scratch, where the caller looks it up."""

    def __init__(self, scratch: Scratch, jobs: int, pool: futures.Executor) -> None:
        super().__init__(scratch, jobs)
        self._pool = pool

    def _run(self, tasks: Sequence[Task[T]], show: Progress, shares: list[float]) -> list[T]:
        gauges = self.scratch.write(bytes(_SHARE.size * len(tasks)))
        started = [
            self._pool.submit(
                _work, pickle.dumps(task), gauges.part(at * _SHARE.size, (at + 1) * _SHARE.size)
            )
            for at, task in enumerate(tasks)
        ]
        waiting = set(started)
        while waiting:
            ended, waiting = futures.wait(waiting, _POLL_SECONDS, futures.FIRST_EXCEPTION)
            for future in ended:
                future.result()
            readings = zip(started, _SHARE.iter_unpack(gauges.read()), strict=True)
            parts = (1.0 if future.done() else part for future, (part,) in readings)
            done = sum(map(mul, parts, shares))
            show(None if isnan(done) else done)
        return [pickle.loads(future.result()) for future in started]


def _work(pickled_task: bytes, gauge: Extent) -> bytes:
    """Tasks and results travel as bytes, so that no pool looks inside them or changes them."""
    task: Task[Any] = pickle.loads(pickled_task)
    with garbage_collection_paused():
        result = task(lambda done: gauge.overwrite(_SHARE.pack(nan if done is None else done)))
    return pickle.dumps(result)


@contextmanager
def process_pool(scratch: Scratch, jobs: int) -> Iterator[Executor]:
    """The workers are forked, so they inherit the scratch file. None outlives the block."""
    sys.stdout.flush()
    sys.stderr.flush()
    lifeline, held_end = os.pipe()
    pool = futures.ProcessPoolExecutor(
        jobs, multiprocessing.get_context("fork"), _start_worker, (lifeline, held_end)
    )
    try:
        yield PoolExecutor(scratch, jobs, pool)
    except futures.BrokenExecutor:
        raise UserError("a worker process died, perhaps for want of memory") from None
    finally:
        os.close(held_end)  # A pool cannot stop a task that has begun.
        pool.shutdown(cancel_futures=True)
        os.close(lifeline)


def _start_worker(lifeline: int, held_end: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C for all.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    os.close(held_end)
    threading.Thread(target=_die_with_parent, args=(lifeline,), daemon=True).start()


def _die_with_parent(lifeline: int) -> None:
    os.read(lifeline, 1)  # Returns only when the parent's end closes, however the parent ended.
    os._exit(1)
