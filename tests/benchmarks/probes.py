"""The baselines, and measurements that need a process of their own: `probes.py NAME ARGUMENT...`

Each imports only what it needs, since whole processes are timed.
"""

import csv
import sys

CACHE_ENTRIES = 10_000


def rows_of(path):
    with open(path, newline="") as file:
        rows = csv.reader(file)
        next(rows)
        yield from rows


def lru(path):
    from collections import OrderedDict

    cache, hits = OrderedDict(), 0
    with open(path, newline="") as file:
        rows = csv.reader(file)
        column = next(rows).index("content")
        for row in rows:
            content = row[column]
            if content in cache:
                cache.move_to_end(content)
                hits += 1
            else:
                cache[content] = None
                if len(cache) > CACHE_ENTRIES:
                    cache.popitem(last=False)
    print(hits)


def libcachesim_loop(path):
    import libcachesim

    cache, request, hits = libcachesim.LRU(CACHE_ENTRIES, hashpower=16), libcachesim.Request(), 0
    request.obj_size = 1
    for _, content, _ in rows_of(path):
        request.obj_id = int(content[1:])
        hits += cache.get(request)
    print(hits)


def libcachesim_native(path):
    import libcachesim

    options = libcachesim.ReaderInitParam(
        has_header=True,
        has_header_set=True,
        obj_id_is_num=False,
        obj_id_is_num_set=True,
        ignore_obj_size=True,
    )
    options.time_field, options.obj_id_field = 1, 2
    reader = libcachesim.TraceReader(path, libcachesim.TraceType.CSV_TRACE, options)
    miss_ratio, _ = libcachesim.LRU(CACHE_ENTRIES, hashpower=16).process_trace(reader)
    print(round((1 - miss_ratio) * reader.get_num_of_req()))


def bytes_per_live_content(path):
    import tracemalloc

    from planner import Engine, Line, make_policy

    tracemalloc.start()
    engine = Engine(make_policy("dline", Line.uniform(16)))
    for time, content, node in rows_of(path):
        engine.advance(int(time))
        engine.request(content, int(node))
    print(tracemalloc.get_traced_memory()[0] // engine.live_contents)


def is_compiled():
    import planner.engine

    print(not planner.engine.__file__.endswith(".py"))


def bare_subscriber(port, client_id, count):
    """Prints the messages a second at which stock aiomqtt drains a waiting session."""
    import asyncio
    import time

    import aiomqtt

    async def drain():
        async with aiomqtt.Client(
            "127.0.0.1", int(port), identifier=client_id, clean_session=False
        ) as client:
            started = time.perf_counter()
            for _ in range(int(count)):
                await anext(client.messages)
            print(int(count) / (time.perf_counter() - started))

    asyncio.run(drain())


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
