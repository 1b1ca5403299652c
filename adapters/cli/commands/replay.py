"""`dline replay`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Option

from adapters.basics.text import describe_cost
from adapters.cli.options import AsJson, LineOptions, PolicyName
from adapters.cli.output import print_facts, print_json
from adapters.cli.trace_options import Jobs, TraceOptions, TracePaths


def replay(
    paths: TracePaths,
    line: LineOptions,
    reading: TraceOptions,
    policy: PolicyName = "dline",
    commands: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Write the commands here, as JSON lines; - is standard output."
        ),
    ] = None,
    jobs: Jobs = 1,
    as_json: AsJson = False,
) -> None:
    """Run a trace through the planner, with no broker, and print the bill."""
    from adapters.replay.bill import bill, bill_with_commands
    from adapters.runtime.output_file import output_file

    setup = line.setup(policy)
    if jobs > 1 and (commands or setup.make_policy().learns_across_contents()):
        cause = "commands form one stream" if commands else f"{policy} learns across contents"
        print(f"dline: {cause}, so --jobs speeds up only the reading", file=sys.stderr)

    if commands is None:
        with reading.open(paths, setup, jobs) as trace:
            cost = bill(trace, setup).as_dict()
    else:
        inputs = [*paths, *line.config.paths]
        with output_file(commands, inputs) as output, reading.open(paths, setup, jobs) as trace:
            cost = bill_with_commands(trace, setup, output).as_dict()

    with redirect_stdout(sys.stderr if str(commands) == "-" else sys.stdout):
        if as_json:
            print_json({"policy": policy, **trace.summary.as_dict(), "cost": cost})
        else:
            print_facts([("policy", policy), *trace.summary.facts(), ("cost", describe_cost(cost))])
