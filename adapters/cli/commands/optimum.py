"""`dline optimum`."""

from typing import Annotated

from typer import Option

from adapters.cli.options import AsJson, LineOptions
from adapters.cli.output import print_facts, print_json
from adapters.cli.trace_options import Jobs, TraceOptions, TracePaths


def optimum(
    paths: TracePaths,
    line: LineOptions,
    reading: TraceOptions,
    exact: Annotated[
        bool, Option("--exact", help="Find the optimum itself, or say that the case is too large.")
    ] = False,
    policy: Annotated[str, Option(metavar="NAME", help="Has no bearing on the optimum.")] = "dline",
    jobs: Jobs = 1,
    as_json: AsJson = False,
) -> None:
    """Bracket the least that any plan could cost, knowing the whole trace in advance."""
    from adapters.compare.optimum import trace_optimum

    setup = line.setup(policy)
    with reading.open(paths, setup, jobs) as trace:
        lower, upper = trace_optimum(trace, setup, exact=exact)

    if as_json:
        print_json({**trace.summary.as_dict(), "lower": lower, "upper": upper})
    elif lower == upper:
        print_facts([*trace.summary.facts(), ("optimum", f"{lower:,} (exact)")])
    else:
        print_facts(
            [
                *trace.summary.facts(),
                ("lower", f"{lower:,} (no plan costs less)"),
                ("upper", f"{upper:,} (a checked plan, {upper / lower - 1:.2%} more)"),
            ]
        )
