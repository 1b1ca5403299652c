"""Random requests. Small steps in time and place make them interact, as uniform ones seldom do."""

from random import Random

from hypothesis import strategies as st

from planner import Line

seeds = st.integers(0, 2**32).map(Random)


def requests_on(random, nodes, count, stretch=1):
    """(tick, node) in tick order."""
    tick, node, requests = random.randrange(4), random.randint(1, nodes), []
    pace, stride = random.choice([1, 3, 8]), random.choice([2, 5, nodes])
    for _ in range(count):
        requests.append((tick, node))
        pause = random.randint(0, nodes + 3) if random.random() < 0.1 else random.randint(0, pace)
        tick += random.randint(0, pause * stretch)
        node = min(nodes, max(1, node + random.randint(-stride, stride)))
    return requests


def many_contents(random, nodes, contents, each, stretch=1):
    """(tick, content, node) in tick order."""
    rows = [
        (tick, f"c{content}", node)
        for content in range(contents)
        for tick, node in requests_on(random, nodes, each, stretch)
    ]
    return sorted(rows, key=lambda row: row[0])


def random_tree(random, most=12, hop_costs=(1, 1, 3, 10)):
    """It always branches. Some are bushy and some deep, and the links are uneven."""
    reach = random.choice([2, 4, most])
    nodes = random.randint(2, most)
    parents = [random.randint(max(0, node - reach), node) for node in range(nodes)]
    if parents == list(range(nodes)):
        parents[-1] -= 1
    lengths = [random.choice([1, 1, 2, 4]) for _ in parents]
    return Line(lengths, random.choice(hop_costs), parents=parents)


def named_tree(links, hop_cost=10):
    """From each node's name and that of its parent, which is None for the origin."""
    names = list(links)
    parents = [names.index(parent) + 1 if parent else 0 for parent in links.values()]
    return Line([1] * len(names), hop_cost, names, parents)
