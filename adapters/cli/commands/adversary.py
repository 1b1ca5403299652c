"""`dline adversary`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from adapters.basics.durations import SECOND_US
from adapters.basics.errors import UserError
from adapters.basics.text import describe_cost
from adapters.cli.options import AsJson, LineOptions, PolicyName
from adapters.cli.output import print_facts, print_json

#: A larger number in a trace would be read back as milliseconds.
_MAX_SECONDS = 10**11


def adversary(
    line: LineOptions,
    policy: PolicyName = None,
    out: Annotated[
        Path | None, Option(metavar="TRACE", help="Write the adversary's requests here, as CSV.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Play the paper's lower-bound game against a policy. It bites on long lines: --nodes 512."""
    from adapters.runtime.output_file import output_file
    from planner.adversary import CONTENT, play_adversary
    from planner.line import needs_line

    setup = line.setup(policy)
    if setup.line.branches:
        raise UserError(needs_line("the adversary"))
    if setup.line.disks:
        raise UserError("the adversary is from the paper, which has no disks: give --disk none")
    if out and setup.line.width * setup.tick_us >= _MAX_SECONDS * SECOND_US:
        raise UserError("the game outlasts the times of a trace: lower --tick or --hop-cost")
    game = play_adversary(setup.make_policy())
    if out:
        rows = (
            f"{_seconds(tick * setup.tick_us)},{CONTENT},{node}" for tick, node in game.requests
        )
        with output_file(out) as file:
            file.write("\n".join(["time,content,node", *rows, ""]).encode())

    facts = {"policy": setup.policy, "requests": len(game.requests)}
    if as_json:
        costs = {"cost": game.cost.as_dict(), "offline_cost": game.offline_cost}
        print_json({**facts, **costs, "ratio": game.ratio})
    else:
        print_facts(
            [
                *facts.items(),
                ("cost", describe_cost(game.cost.as_dict())),
                ("adversary's plan", game.offline_cost),
                ("ratio", f"{game.ratio:.2f}"),
            ]
        )


def _seconds(time_us: int) -> str:
    return f"{time_us // SECOND_US}.{time_us % SECOND_US:06}".rstrip("0").rstrip(".")
