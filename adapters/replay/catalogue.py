"""What the whole trace says of each content of a shard: its number, its size and its requests."""

from itertools import count
from typing import NamedTuple

import numpy as np
import orjson

from adapters.replay.chunks import MENTION, Chunk, Cuts, Records, read
from adapters.runtime.executor import Progress
from adapters.runtime.scratch import Extent, Scratch
from planner.offline.tallies import Ints, ints

CONTENT = np.dtype([("size", "<i8"), ("requests", "<i8"), ("ticks", "<i8"), ("checksum", "<u4")])
#: For a chunk's mention: the content's index in its shard, and whether no later chunk has it.
ANSWER = np.dtype([("index", "<i4"), ("size", "<i8"), ("is_last", "?")])


class Sizes(NamedTuple):
    """How much of a trace has sizes. Every content counts at the size that it is billed by."""

    contents: int = 0
    #: The contents that no request gives a size for, and the requests for them.
    unsized_contents: int = 0
    unsized_requests: int = 0
    #: Of one copy of every content, and of every request.
    catalogue_bytes: int = 0
    requested_bytes: int = 0


class Catalogue(NamedTuple):
    contents: Extent
    names: Extent
    #: For each mention, chunk after chunk.
    answers: Extent
    sizes: Sizes

    @property
    def length(self) -> int:
        return self.contents.size // CONTENT.itemsize

    def table(self) -> Records:
        return read(self.contents, CONTENT)

    def content_names(self) -> list[str]:
        names: list[str] = orjson.loads(self.names.read())
        return names


def exact_dot(left: Ints, right: Ints) -> int:
    """The sum of the products, although a bill can pass 64 bits."""
    if (np.abs(left) * np.abs(right).astype(float)).sum() < 2**62:
        return int(left @ right)
    return sum(map(int.__mul__, left.tolist(), right.tolist()))


def write_catalogue(
    default_size: int, scratch: Scratch, chunks: list[Chunk], cuts: Cuts, show: Progress
) -> Catalogue:
    """For the shard between the two columns of `cuts`. A content's size is the largest logged."""
    first_mentions: dict[str, int] = {}
    mentioned_at: list[int] = []
    parts = []
    for chunk, mention_cuts, name_cuts in zip(chunks, cuts.mentions, cuts.names, strict=True):
        names = orjson.loads(chunk.names.part(*name_cuts.tolist()).read())
        mentioned_at += map(first_mentions.setdefault, names, count(len(mentioned_at)))
        parts.append(read(chunk.mentions, MENTION, *mention_cuts))
    mentions, firsts = np.concatenate(parts), ints(list(first_mentions.values()))
    index_at = np.empty(len(mentions), np.int64)
    index_at[firsts] = np.arange(len(firsts))
    indexes = index_at[ints(mentioned_at)]

    sizes, requests, ticks, last_mentions = np.zeros((4, len(firsts)), np.int64)
    np.maximum.at(sizes, indexes, mentions["size"].copy())
    np.add.at(requests, indexes, mentions["requests"].astype(np.int64))
    np.add.at(ticks, indexes, mentions["ticks"].astype(np.int64))
    np.maximum.at(last_mentions, indexes, np.arange(len(indexes)))
    is_asked = requests > 0  # A content may only ever be purged.
    is_unsized = is_asked & (sizes == 0)
    sizes[is_unsized] = default_size

    table = np.empty(len(firsts), CONTENT)
    table["size"], table["requests"], table["ticks"] = sizes, requests, ticks
    table["checksum"] = mentions["checksum"][firsts]
    answers = np.zeros(len(indexes), ANSWER)
    answers["index"], answers["size"] = indexes, sizes[indexes]
    answers["is_last"][last_mentions] = True
    return Catalogue(
        scratch.write(table.tobytes()),
        scratch.write(orjson.dumps(list(first_mentions))),
        scratch.write(answers.tobytes()),
        Sizes(
            int(is_asked.sum()),
            int(is_unsized.sum()),
            int(requests[is_unsized].sum()),
            exact_dot(sizes, is_asked.astype(np.int64)),
            exact_dot(sizes, requests),
        ),
    )
