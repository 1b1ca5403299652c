"""The executor for so many processes of this machine."""

from collections.abc import Iterator
from contextlib import contextmanager

from adapters.runtime.executor import Executor
from adapters.runtime.scratch import local_scratch


@contextmanager
def local_executor(jobs: int = 1) -> Iterator[Executor]:
    with local_scratch() as scratch:
        if jobs == 1:
            yield Executor(scratch)
            return
        from adapters.runtime.executor_pool import process_pool  # It is slow to load.

        with process_pool(scratch, jobs) as executor:
            yield executor
