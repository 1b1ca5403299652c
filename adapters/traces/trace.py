"""A trace: any number of files, read once, then served in time order as often as wanted."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Self

from adapters.config.setup import Setup
from adapters.runtime.executor import Executor, Progress
from adapters.runtime.executor_local import local_executor
from adapters.runtime.garbage import garbage_collection_paused
from adapters.traces.batch import Batch
from adapters.traces.checks import refuse_if_useless, require_columns
from adapters.traces.fields.places import Places
from adapters.traces.intake import take_in
from adapters.traces.opening.folders import list_inputs
from adapters.traces.ordering.distinct import Distinct
from adapters.traces.ordering.merge import merge, untangle
from adapters.traces.ordering.spool import Spool
from adapters.traces.progress import progress_bar
from adapters.traces.reading import Reading
from adapters.traces.settling import settle
from adapters.traces.summary import Summary


class Trace:
    """Holds at least one request, and is split `shards` ways by content.

    `executor` reads it. Without one, the trace starts and ends as many processes as it has shards.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        reading: Reading,
        setup: Setup,
        shards: int = 1,
        executor: Executor | None = None,
        always_progress: bool = False,
    ) -> None:
        self.shards = shards
        inputs = list_inputs(paths)
        with ExitStack() as stack, garbage_collection_paused():
            self.executor = executor or stack.enter_context(local_executor(shards))
            spool = Spool(self.executor.scratch, shards)
            with progress_bar("reading", always_progress) as show:
                parsed = take_in(inputs, reading, Places(setup), spool, self.executor, show)
            files = [parsed.files[key] for key in sorted(parsed.files)]
            require_columns(files, reading)
            refuse_if_useless(files)
            spellings, parts = settle(parsed, reading, spool)
            self.summary = Summary(
                files,
                Distinct.count(parsed.distinct, spool),
                min(piece.first_us for piece in parsed.pieces),
                max(piece.last_us for piece in parsed.pieces),
                parts,
                spellings.stray_paths,
            )
            parsed.distinct.clear()
            with progress_bar("sorting", always_progress) as show:
                self._pieces = untangle(parsed.pieces, spool, show)
            self._resources = stack.pop_all()
        #: The tick in which a replay ends, for all contents alike.
        self.last_tick = self.summary.last_time_us // setup.tick_us

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._resources.__exit__(*error)  # The executor explains the errors of its workers.

    def shard(self, index: int | None) -> Callable[[Progress], Iterator[Batch]]:
        """`batches` of one shard, or of all, in a form that can be sent to a worker."""
        return partial(merge, self._pieces, index)

    def batches(self, shard: int | None = None, show: Progress | None = None) -> Iterator[Batch]:
        """The requests of one shard, or of all, in time order. No batch is empty."""
        if shard or show:  # The first shard's bar stands for all.
            yield from merge(self._pieces, shard, show)
            return
        with progress_bar("replaying") as draw:
            yield from merge(self._pieces, shard, draw)
