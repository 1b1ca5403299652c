"""A trace: any number of files, read once, then served in time order as often as wanted.

source -> format -> fields -> spool   in one pass (`intake`), which meets every error
spool -> merge -> batches            for each use
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.config.setup import Setup
from adapters.runtime.garbage import garbage_collection_paused
from adapters.traces.batch import Batch
from adapters.traces.fields.places import Places
from adapters.traces.intake import Reading, take_in
from adapters.traces.opening.source import source_name
from adapters.traces.ordering.distinct import Distinct
from adapters.traces.ordering.merge import merge, untangle
from adapters.traces.ordering.spool import Spool
from adapters.traces.progress import progress_bar
from adapters.traces.summary import File, Summary, refuse_if_useless


class Trace:
    """Holds at least one request. `shards` processes read it, and split it as many ways."""

    def __init__(
        self, paths: Sequence[Path], reading: Reading, setup: Setup, shards: int = 1
    ) -> None:
        self.shards = shards
        with ExitStack() as stack, garbage_collection_paused():
            spools = [stack.enter_context(closing(Spool(shards))) for _ in range(shards)]
            parsed = take_in(paths, reading, Places(setup), spools)
            files = list(map(File, map(source_name, paths), parsed.tallies))
            _require_columns(reading, files)
            refuse_if_useless(files)
            self.summary = Summary(
                files,
                Distinct.count(parsed.distinct, spools[0]),
                min(piece.first_us for piece in parsed.pieces),
                max(piece.last_us for piece in parsed.pieces),
            )
            parsed.distinct.clear()
            with progress_bar("sorting") as show:
                self._pieces = untangle(parsed.pieces, spools[0], show)
            self._spools = stack.pop_all()
        #: The tick in which a replay ends, for all contents alike.
        self.last_tick = self.summary.last_time_us // setup.tick_us

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._spools.close()

    def batches(self, shard: int | None = None) -> Iterator[Batch]:
        """The requests of one shard, or of all, in time order. No batch is empty."""
        if shard:  # The first shard's bar stands for all.
            yield from merge(self._pieces, shard)
            return
        with progress_bar("replaying") as show:
            yield from merge(self._pieces, shard, show)


def _require_columns(reading: Reading, files: list[File]) -> None:
    found = {role for _, tally in files for role, _ in tally.columns}
    for role, name in reading.columns.items():
        if name and role not in found:
            raise UserError(f"--column {role}: no column or key is named {quoted(name)}")
