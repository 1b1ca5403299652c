"""The options that say where the work on a trace is done."""

import tempfile
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from adapters.cli.trace_options import Jobs

if TYPE_CHECKING:
    from adapters.runtime.executor import Executor


@dataclass(frozen=True)
class WorkOptions:
    jobs: Jobs = 1
    cluster: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="Work on this Dask scheduler's workers, not on --jobs."),
    ] = None
    shared_dir: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="For --cluster: a directory that all workers can write.  [default: TMPDIR]",
        ),
    ] = None

    def executor(self) -> "AbstractContextManager[Executor]":
        if self.cluster is None:
            from adapters.runtime.executor_local import local_executor

            return local_executor(self.jobs)
        from adapters.runtime.executor_cluster import cluster_executor

        return cluster_executor(self.cluster, self.shared_dir or Path(tempfile.gettempdir()))
