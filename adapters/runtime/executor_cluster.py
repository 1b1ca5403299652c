"""An executor on the workers of a Dask scheduler, which hands a lost worker's tasks to another."""

import os
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from adapters.basics.errors import UserError
from adapters.runtime.executor import Executor
from adapters.runtime.executor_pool import PoolExecutor
from adapters.runtime.scratch import Scratch, shared_scratch

PATIENCE_SECONDS = 20


@contextmanager
def cluster_executor(address: str, shared_directory: Path) -> Iterator[Executor]:
    try:
        import distributed
    except ImportError:
        raise UserError("--cluster needs Dask: pip install 'dline-planner[cluster]'") from None

    with shared_scratch(shared_directory) as scratch, _connect(distributed, address) as client:
        _check_workers(client, address, scratch)
        threads = sum(client.nthreads().values())
        try:
            yield PoolExecutor(scratch, threads, client.get_executor(pure=False))
        except distributed.KilledWorker:
            raise UserError(
                "one task ended several of the cluster's workers, perhaps for want of memory"
            ) from None
        except CancelledError:
            raise UserError(f"the scheduler at {address} went away, or dropped the work") from None


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        cause = error.__cause__ or error
        raise UserError(f"--cluster: cannot reach a scheduler at {address}: {cause}") from None


def _check_workers(client: Any, address: str, scratch: Scratch) -> None:
    # A nested function is sent whole, so it also runs where dline is not installed.
    def look(directory: str) -> tuple[str | None, bool]:
        from importlib import metadata

        found = [each.version for each in metadata.distributions(name="dline-planner")]
        return found[0] if found else None, os.access(directory, os.R_OK | os.W_OK)

    try:
        client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
    except TimeoutError:
        raise UserError(f"--cluster: the scheduler at {address} has no workers") from None
    own = version("dline-planner")
    for worker, (theirs, shares_directory) in client.run(look, scratch.place).items():
        if theirs != own:
            has = f"has dline {theirs}" if theirs else "lacks dline"
            raise UserError(f"--cluster: the worker {worker} {has}, and needs version {own}")
        if not shares_directory:
            raise UserError(
                f"--cluster: the worker {worker} cannot use {scratch.place}: "
                "give --shared-dir a directory that all workers can write, under the same path"
            )
