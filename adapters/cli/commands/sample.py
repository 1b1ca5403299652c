"""`dline sample`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from adapters.basics.durations import SECOND_US
from adapters.basics.errors import UserError
from adapters.basics.text import printable
from adapters.cli.binding import flag_only
from adapters.cli.options import Nodes, Tiers, chosen_line, duration_us
from adapters.config.file import Config


def sample(
    config: Config,
    path: Annotated[
        Path, Argument(metavar="[FILE]", help="Where to write it, as CSV; - is standard output.")
    ] = Path("-"),
    requests: Annotated[
        int, flag_only(Option(metavar="N", min=1, max=10**10, help="How many lines to write."))
    ] = 50_000,
    duration: Annotated[
        str, flag_only(Option("--duration", metavar="DURATION", help="The time that they cover."))
    ] = "90d",
    nodes: Nodes = None,
    tiers: Tiers = None,
    seed: Annotated[int, Option(metavar="N", help="The same seed makes the same log.")] = 0,
    force: Annotated[
        bool, flag_only(Option("--force", help="Overwrite a file that is not a sample log."))
    ] = False,
) -> None:
    """Write a synthetic log, to try dline without your own.

    It has sizes and places, and every content id begins with synthetic.invalid.
    """
    from adapters.compare.synthetic import SYNTHETIC_HOST, synthetic_lines
    from adapters.runtime.output_file import output_file

    seconds = duration_us("--duration", duration) / SECOND_US
    # Other commands read the file that they are given, so a slip here could cost a real log.
    if not force and str(path) != "-" and path.is_file():
        with path.open("rb") as file:
            if (start := file.read(200)) and SYNTHETIC_HOST.encode() not in start:
                raise UserError(f"{path} exists, and is no sample log: choose another, or --force")
    lines = synthetic_lines(
        requests, seconds, chosen_line(config, nodes, tiers)[0].viewer_nodes, seed
    )
    with output_file(path, config.paths) as output:
        output.writelines(map(str.encode, lines))
    where = "" if str(path) == "-" else f" to {printable(str(path))}"
    print(f"dline: wrote {requests:,} synthetic requests{where}", file=sys.stderr)
