import random

import pytest

from adapters.cli.options import LineOptions
from adapters.cli.trace_options import TraceOptions
from adapters.config.file import Config
from adapters.traces.batch import rows_of
from adapters.traces.ordering import merge
from adapters.traces.ordering.spool import Piece
from tests.support.logs import read, save

pytestmark = pytest.mark.usefixtures("small_blocks")

ORDERS = {
    "in order": lambda rng, index: index // 7,
    "newest first": lambda rng, index: (2000 - index) // 7,
    "nearly in order": lambda rng, index: index // 7 + rng.randrange(20),
    "shuffled": lambda rng, index: rng.randrange(50),
    "one instant": lambda rng, index: 0,
}


def write(folder, order, files):
    rng = random.Random(1)
    paths, everything = [], []
    for file in range(files):
        rows = [
            (ORDERS[order](rng, index), f"c{rng.randrange(700)}", rng.randint(1, 8))
            for index in range(1500 // files)
        ]
        text = "time,content,node\n" + "".join(f"{t},{c},{n}\n" for t, c, n in rows)
        paths.append(save(folder, text, f"{file}.csv"))
        everything += [(time * 1_000_000, content, node) for time, content, node in rows]
    return paths, sorted(everything, key=lambda row: row[0])


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("files", "jobs"), [(1, 1), (7, 1), (2, 3), (20, 2)])
def test_the_result_is_a_stable_sort_with_an_exact_count(tmp_path, order, files, jobs):
    paths, expected = write(tmp_path, order, files)
    rows, summary = read(*paths, jobs=jobs)
    assert rows == expected
    assert summary.contents == len({row[1] for row in expected})


def test_many_pieces_may_be_open_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(merge, "MAX_OPEN_PIECES", 64)
    paths, expected = write(tmp_path, "shuffled", 100)
    assert read(*paths)[0] == expected


@pytest.mark.parametrize("order", ORDERS)
def test_few_requests_are_in_memory_at_once(tmp_path, monkeypatch, order):
    paths, _ = write(tmp_path, order, 1)
    sizes = []

    def load(piece, shard, original=Piece.load):
        batch = original(piece, shard)
        sizes.append(len(batch.nodes))
        return batch

    with TraceOptions().open(paths, LineOptions(Config()).setup()) as trace:
        monkeypatch.setattr(Piece, "load", load)
        served = 0
        for batch in trace.batches():
            assert sum(sizes) - served <= (merge.MAX_OPEN_PIECES + 1) * max(sizes) < 500
            served += len(batch.nodes)
    assert served == 1500


def test_shards_split_the_contents_and_keep_their_order(tmp_path):
    paths, expected = write(tmp_path, "shuffled", 2)
    with TraceOptions().open(paths, LineOptions(Config()).setup(), 3) as trace:
        shards = [[row[:3] for row in rows_of(trace.batches(i))] for i in range(3)]
    assert sum(map(len, shards)) == len(expected)
    for shard in shards:
        contents = {row[1] for row in shard}
        assert contents
        assert shard == [row for row in expected if row[1] in contents]
