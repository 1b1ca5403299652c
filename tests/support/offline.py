"""Small random cases for the offline methods, and their optimum by brute force."""

from itertools import accumulate, combinations
from random import Random

from planner import Engine, Line
from planner.offline.histories import Histories
from planner.offline.plan import Delivery, OfflinePlan, Stay
from planner.offline.runs.moves import FIELD_BITS, NO_CHANGE


def random_case(seed, nodes=5, requests=12, ticks=25):
    """A line with uneven links, and one content's (tick, node) requests in tick order."""
    random = Random(seed)
    lengths = [random.choice([1, 1, 2, 3]) for _ in range(random.randint(1, nodes))]
    line = Line(lengths, random.choice([1, 1, 2, 5]))
    times = sorted(random.randrange(ticks) for _ in range(random.randint(1, requests)))
    return line, [(tick, random.randint(1, line.nodes)) for tick in times]


def brute_force_optimum(line, requests):
    """Tries every set of stored nodes after every tick. It shares no code with the product."""
    caches = range(1, line.nodes + 1)
    sets = [
        frozenset(kept) for size in range(line.nodes + 1) for kept in combinations(caches, size)
    ]

    def fetching(stored, wanted):
        cost, needed = 0, set(wanted)
        for node in reversed(caches):
            if node in needed and node not in stored:
                needed.add(line.parents[node - 1])
                cost += line.hop_cost * line.lengths[node - 1]
        return cost

    best = {frozenset(): 0}
    for now in range(requests[0][0], requests[-1][0] + 1):
        asking = {node for tick, node in requests if tick == now}
        best = {
            kept: len(kept) + min(cost + fetching(old, kept | asking) for old, cost in best.items())
            for kept in sets
        }
    return best[frozenset()]


def random_trace(seed, nodes=6, requests=150, contents=5, ticks=120):
    """(tick, content, node) requests in tick order."""
    random = Random(seed)
    times = sorted(random.randrange(ticks) for _ in range(requests))
    return [
        (tick, f"c{int(contents * random.random() ** 2)}", random.randint(1, nodes))
        for tick in times
    ]


def split_by_content(trace):
    contents = {}
    for tick, content, node in trace:
        contents.setdefault(content, []).append((tick, node))
    return contents


def write_trace(path, trace):
    """Rows of (tick, content, node), or with a size too. Node 0 is a purge."""
    rows = (
        f"{tick},{content},{node or 1},{size[0] if size else ''},{'GET' if node else 'PURGE'}"
        for tick, content, node, *size in trace
    )
    path.write_text("\n".join(["time,content,node,size,method", *rows, ""]), encoding="utf-8")
    return path


def churning_trace(seed, nodes=6, rows=400, contents=60, ticks=150):
    """(tick, content, node, size) with purges, many contents asked for once, and partial sizes."""
    random = Random(seed)
    sizes = [int(10 ** random.uniform(2, 6)) for _ in range(contents)]
    trace = []
    for tick in sorted(random.randrange(ticks) for _ in range(rows)):
        rank = int(contents * random.random() ** 3)
        if random.random() < 0.25:
            trace.append((tick, f"once{len(trace)}", random.randint(1, 2), sizes[rank]))
        elif random.random() < 0.1:
            trace.append((tick, f"c{rank}", 0, 0))
        else:
            size = sizes[rank] // random.choice([1, 1, 3])
            trace.append((tick, f"c{rank}", random.randint(1, nodes), size))
    return trace


def largest_sizes(trace):
    sizes = {}
    for _, content, _, size in trace:
        sizes[content] = max(size, sizes.get(content, 0))
    return sizes


def sized_engine(policy, trace, sink=None):
    """An engine that has played a trace, with each content at its largest size."""
    engine, sizes = Engine(policy, sink), largest_sizes(trace)
    ticks, contents, nodes, _ = map(list, zip(*trace, strict=True))
    engine.play(ticks, contents, nodes, [sizes[content] for content in contents])
    return engine


def versions_in(trace):
    """(content, its requests from one purge to the next, the tick that ends them)."""
    versions, open_lives = [], {}
    for tick, content, node, _ in trace:
        if node:
            open_lives.setdefault(content, []).append((tick, node))
        elif content in open_lives:
            versions.append((content, open_lives.pop(content), tick))
    return versions + [
        (content, requests, trace[-1][0]) for content, requests in open_lives.items()
    ]


def histories_of(contents, last_ticks):
    """From each history's (tick, node) requests."""
    ticks, nodes = ([request[i] for requests in contents for request in requests] for i in (0, 1))
    return Histories(ticks, nodes, accumulate(map(len, contents)), last_ticks)


def plan_of(moves):
    """The plan of one owner, all of whose copies have been evicted."""

    def fields(code):
        return divmod(code % (1 << 2 * FIELD_BITS), 1 << FIELD_BITS)

    stays, since = [], {}
    for tick, (node, change) in zip(moves.change_ticks, map(fields, moves.changes), strict=True):
        if change > NO_CHANGE:
            since[node] = tick
        else:
            stays.append(Stay(node, since.pop(node), tick))
    assert not since
    sent = zip(moves.transfer_ticks, map(fields, moves.transfers), strict=True)
    return OfflinePlan(stays, [Delivery(tick, *ends) for tick, ends in sent])
