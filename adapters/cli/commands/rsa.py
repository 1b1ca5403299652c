"""`dline rsa`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from adapters.basics.errors import UserError
from adapters.cli.options import AsJson
from adapters.cli.output import print_facts


def rsa(
    path: Annotated[
        Path,
        Argument(metavar="POINTS", help="A table with the columns x and y; - is standard input."),
    ],
    sort: Annotated[bool, Option("--sort", help="Order the points by y first.")] = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the tree here, as .svg or .png.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Connect points to the origin, online, by a rectilinear Steiner arborescence."""
    from adapters.rsa.points import read_points
    from adapters.rsa.tree import Tree
    from adapters.runtime.output_file import output_file

    if plot and plot.suffix.lower() not in (".svg", ".png"):
        raise UserError(f"--plot takes a name that ends in .svg or .png, not {plot}")
    points = read_points(path, sort=sort)
    if plot is None:
        tree = Tree(points)
    else:
        from adapters.rsa.plot import draw_tree

        with output_file(plot, [path]) as file:
            tree = Tree(points)
            draw_tree(tree, file, plot.suffix[1:].lower())

    if as_json:
        tree.write_json(sys.stdout)
    else:
        print_facts(
            [
                ("points", len(points)),
                ("segments", tree.segment_count),
                ("length", f"{tree.length:.6g}"),
                ("lower bound", f"{tree.lower_bound:.6g}"),
                ("ratio", f"{tree.ratio:.2f}"),
            ]
        )
