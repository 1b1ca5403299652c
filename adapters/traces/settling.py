"""What only the whole trace can tell: how each site is spelled, and what the parts add up to."""

from collections import Counter, deque
from itertools import compress, islice

from adapters.traces.batch import Batch
from adapters.traces.downloads import Downloads, PartCounts
from adapters.traces.intake import Parsed
from adapters.traces.ordering.distinct import Distinct
from adapters.traces.ordering.merge import REQUESTS_PER_PIECE, merge, untangle
from adapters.traces.ordering.spool import Piece, Spool
from adapters.traces.reading import Reading
from adapters.traces.spellings import Spellings

#: Among equal times, what was logged in parts comes after the other requests.
_LAST_RANK = 1 << 62


def settle(parsed: Parsed, reading: Reading, spool: Spool) -> tuple[Spellings, PartCounts]:
    """Changes `parsed`, so that its pieces have all the requests, under their final ids."""
    spellings = Spellings()
    spellings.learn(sum((file.tally.spellings for file in parsed.files.values()), Counter[str]()))

    def store(batch: Batch, rank: tuple[int, ...]) -> Piece:
        if asked := list(compress(batch.contents, batch.nodes)):
            parsed.distinct[0].add(asked, spool)
        return spool.store(batch, rank)

    if spellings.has_changes:
        parsed.distinct[:] = [Distinct()]
        parsed.pieces[:] = [store(spellings.respelled(p.load(None)), p.rank) for p in parsed.pieces]

    downloads = Downloads(reading.slicing, spellings)
    parts = untangle(parsed.parts, spool._replace(shards=1), lambda share: None)
    for batch in merge(parts):
        deque(downloads.requests(batch), maxlen=0)
    downloads.rewind()
    rows = (row for batch in merge(parts) for row in downloads.requests(batch))
    while batch_rows := list(islice(rows, REQUESTS_PER_PIECE)):
        batch = Batch.of(batch_rows)
        rank = _LAST_RANK, len(parsed.pieces)
        parsed.pieces.append(store(batch if reading.sizes else batch._replace(sizes=[]), rank))
    return spellings, downloads.counts()
