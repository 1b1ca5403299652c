"""`dline optimum`."""

from typing import Annotated

from typer import Option

from adapters.basics.errors import UserError
from adapters.cli.options import AsJson, LineOptions
from adapters.cli.output import print_facts, print_json, print_warning
from adapters.cli.trace_options import TraceOptions, TracePaths
from adapters.cli.work_options import WorkOptions


def optimum(
    paths: TracePaths,
    line: LineOptions,
    reading: TraceOptions,
    work: WorkOptions,
    exact: Annotated[
        bool, Option("--exact", help="Find the optimum itself, or say that the case is too large.")
    ] = False,
    policy: Annotated[
        str | None, Option(metavar="NAME", help="Has no bearing on the optimum.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Bracket the least that any plan could cost, knowing the whole trace in advance."""
    from adapters.compare.optimum import trace_optimum
    from adapters.replay.sharded import ShardedTrace
    from adapters.replay.sizes import require_sizes, sizes_as_dict, unsized_warning
    from adapters.traces.progress import progress_bar

    setup = line.setup(policy)
    if setup.line.disks:
        raise UserError(
            "the optimum is known only without fixed disks: give --disk none, or run dline compare "
            "for a lower bound"
        )
    with (
        work.executor() as executor,
        reading.open(paths, setup, sizes=bool(setup.prices), executor=executor) as trace,
    ):
        if setup.prices:
            require_sizes(trace, setup)
        with progress_bar("sharding") as show:
            sharded = ShardedTrace(trace, setup, show)
        if warning := setup.prices and unsized_warning(sharded.sizes, setup):
            print_warning(warning)
        with progress_bar("solving") as show:
            found = trace_optimum(sharded, setup, executor, show, exact=exact)

    lower, upper, money = found.lower, found.upper, found.in_money(setup)
    if as_json:
        result = {**trace.summary.as_dict(), "lower": lower, "upper": upper}
        if money:
            result["money"] = {"lower": money[0], "upper": money[1]}
            result |= sizes_as_dict(sharded.sizes, setup)
        print_json(result)
        return
    facts = trace.summary.facts()
    if lower == upper:
        facts.append(("optimum", f"{lower:,} (exact)"))
    else:
        facts.append(("lower", f"{lower:,} (no plan costs less)"))
        facts.append(("upper", f"{upper:,} (a checked plan, {upper / lower - 1:.2%} more)"))
    if money:
        least, most = (setup.format_amount(amount, like=money[0] / 10) for amount in money)
        facts.append(
            ("money", f"{least} (exact)" if money[0] == money[1] else f"{least} to {most}")
        )
    print_facts([*facts, *([("sizes", warning)] if warning else [])])
