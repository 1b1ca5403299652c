"""`dline replay`."""

import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

from typer import Option

from adapters.basics.text import describe_cost
from adapters.cli.options import AsJson, LineOptions, PolicyName
from adapters.cli.output import print_facts, print_json, print_warning
from adapters.cli.trace_options import TraceOptions, TracePaths
from adapters.cli.work_options import WorkOptions

if TYPE_CHECKING:
    from adapters.config.setup import Setup
    from adapters.traces.trace import Trace

#: A result as JSON, and as facts for people.
_Shown = tuple[dict[str, Any], list[tuple[str, object]]]
#: A shard's number has to fit in a byte, and each worker reads every piece of its own.
_MAX_SHARDS = 64


def replay(
    paths: TracePaths,
    line: LineOptions,
    reading: TraceOptions,
    work: WorkOptions,
    policy: PolicyName = None,
    commands: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Write the commands here, as JSON lines; - is standard output."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run a trace through the planner, with no broker, and print the bill."""
    from adapters.config.long_lines import slow_line_warning
    from adapters.runtime.output_file import output_file

    setup = line.setup(policy)
    if warning := slow_line_warning(setup.line, [setup.policy]):
        print_warning(warning)
    is_sized = bool(setup.prices or setup.default_size or setup.line.disks)
    is_whole = commands or setup.make_policy().learns_across_contents()
    if is_whole and (work.jobs > 1 or work.cluster):
        cause = "commands form one stream" if commands else f"{setup.policy} learns across contents"
        flag = "--cluster" if work.cluster else "--jobs"
        print(f"dline: {cause}, so {flag} speeds up only the reading", file=sys.stderr)

    with ExitStack() as stack:
        inputs = [*paths, *line.config.paths]
        output = stack.enter_context(output_file(commands, inputs)) if commands else None
        executor = stack.enter_context(work.executor())
        shards = 1 if is_sized or is_whole else min(executor.jobs, _MAX_SHARDS)
        trace = stack.enter_context(
            reading.open(paths, setup, shards, sizes=is_sized, executor=executor)
        )
        result, facts = _billed(trace, setup, is_sized, output)

    with redirect_stdout(sys.stderr if str(commands) == "-" else sys.stdout):
        if as_json:
            print_json({"policy": setup.policy, **trace.summary.as_dict(), **result})
        else:
            print_facts([("policy", setup.policy), *trace.summary.facts(), *facts])


def _billed(trace: "Trace", setup: "Setup", is_sized: bool, output: BinaryIO | None) -> _Shown:
    from adapters.money.amounts import describe_disks, describe_money, format_bytes
    from adapters.replay.bill import bill
    from adapters.replay.sizes import require_sizes, sizes_as_dict, unsized_warning
    from adapters.traces.progress import progress_bar

    sized = warning = None
    if is_sized:
        from adapters.replay.sharded import ShardedTrace

        require_sizes(trace, setup)
        with progress_bar("sharding") as show:
            sized = ShardedTrace(trace, setup, show)
        if warning := unsized_warning(sized.sizes, setup):
            print_warning(warning)
    with progress_bar("replaying") as show:
        cost, money, in_bytes, moved_bytes = bill(trace, sized, setup, output, show)

    result: dict[str, Any] = {"cost": cost.as_dict()}
    facts: list[tuple[str, object]] = [("cost", describe_cost(cost.as_dict()))]
    if not (sized and in_bytes):
        return result, facts
    result |= {**in_bytes._asdict(), **sizes_as_dict(sized.sizes, setup)}
    if setup.line.disks:
        result["moved_bytes"] = moved_bytes
        facts.append(("moved", f"{format_bytes(moved_bytes)}, counted for each unit of length"))
    if money and setup.prices:
        result["money"] = money.as_dict()
        facts.append(("money", describe_money(money.as_dict(), setup.money_sign)))
    facts += [
        *in_bytes.facts(),
        ("peak bytes", describe_disks(setup.line.names, in_bytes.peak_bytes)),
    ]
    if warning:
        facts.append(("sizes", warning))
    return result, facts
