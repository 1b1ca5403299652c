"""Config files for trees."""

import json

#: A shield, two regions, and their edges.
LINKS = {
    "shield": "origin",
    "west": "shield",
    "w1": "west",
    "w2": "west",
    "east": "shield",
    "e1": "east",
}
#: The tree of the docs' figures: a shield at the length 4, with eight edges.
SHIELD_TREE = {"shield": "origin", **{f"edge{number}": "shield" for number in range(1, 9)}}


def write_tree(path, links=LINKS, top_length=1, **keys):
    """`links` has each node's parent."""
    lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    for name, parent in links.items():
        length = top_length if parent == "origin" else 1
        lines += ["[[node]]", f'name = "{name}"', f'parent = "{parent}"', f"length = {length}"]
    path.write_text("\n".join([*lines, ""]))
    return path


def with_node(links, name, parent, after):
    """The same with one more node, which comes right after another in the file."""
    items = list(links.items())
    items.insert(list(links).index(after) + 1, (name, parent))
    return dict(items)


def without_node(links, name):
    return {other: parent for other, parent in links.items() if other != name}
