"""A trace's requests with the size of their contents, which is the largest that was logged.

One logged size is often that of a part, a 304 or a HEAD.
"""

from collections.abc import Iterable, Iterator
from itertools import chain, compress, islice
from typing import TYPE_CHECKING

from adapters.basics.errors import UserError
from adapters.config.setup import Setup
from adapters.money.amounts import format_bytes
from adapters.traces.batch import Batch
from adapters.traces.trace import Trace

if TYPE_CHECKING:
    from adapters.replay.catalogue import Sizes
    from adapters.replay.sharded import ShardedTrace


def sized_batches(trace: Trace, setup: Setup) -> Iterator[Batch]:
    """The batches of a trace that was opened with sizes. Contents with none get the default.

    The first batch comes only after a pass over the whole trace. Memory does not grow with it.
    """
    if not trace.summary.has_sizes:
        for batch in trace.batches():
            yield batch._replace(sizes=[setup.default_size] * len(batch.nodes))
        return
    from adapters.replay.sharded import ShardedTrace  # Here, since numpy is slow to load.

    for batch, _ in with_sizes(trace.batches(), ShardedTrace(trace, setup)):
        yield batch


def with_sizes(
    batches: Iterable[Batch], sharded: "ShardedTrace"
) -> Iterator[tuple[Batch, list[str]]]:
    """Each of the trace's batches with sizes, and the contents whose last row is in it."""
    sizes = chain.from_iterable(rows.sizes.tolist() for rows in sharded.in_time_order())
    lasts = chain.from_iterable(rows.is_last.tolist() for rows in sharded.in_time_order())
    for batch in batches:
        length = len(batch.nodes)
        finished = list(compress(batch.contents, islice(lasts, length)))
        yield batch._replace(sizes=list(islice(sizes, length))), finished


def knows_sizes(trace: Trace, setup: Setup) -> bool:
    return trace.summary.has_sizes or setup.default_size > 0


def require_sizes(trace: Trace, setup: Setup) -> None:
    if not knows_sizes(trace, setup):
        needed_by = "a fixed disk" if setup.line.disks else "money" if setup.prices else "LRU"
        raise UserError(
            f"{needed_by} needs sizes, and the trace logs none: give a typical one, as in "
            "--size 2MB, or name their column with --column size=NAME"
        )


def unsized_warning(sizes: "Sizes", setup: Setup) -> str | None:
    """What the figures in bytes and money assume, if anything."""
    if not sizes.unsized_contents:
        return None
    some = (
        f"{sizes.unsized_contents:,} of {sizes.contents:,} contents, with "
        f"{sizes.unsized_requests:,} request{'s' * (sizes.unsized_requests != 1)}, "
        f"{'has' if sizes.unsized_contents == 1 else 'have'} no size in the trace"
    )
    if setup.default_size:
        return f"{some}; each is taken to be {format_bytes(setup.default_size)}, as --size says"
    if setup.line.disks:
        return f"{some}; bytes leave them out and no disk stores them, unless --size gives them one"
    return f"{some}; bytes and money leave them out, unless --size gives them one"


def sizes_as_dict(sizes: "Sizes", setup: Setup) -> dict[str, int | None]:
    return {
        "requested_bytes": sizes.requested_bytes,
        "unsized_contents": sizes.unsized_contents,
        "unsized_requests": sizes.unsized_requests,
        "default_size": setup.default_size or None,
    }
