"""`dline compare`."""

import sys
import textwrap
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from adapters.basics.errors import UserError
from adapters.basics.text import printable
from adapters.cli.binding import flag_only
from adapters.cli.options import AsJson, LineOptions, size_bytes
from adapters.cli.output import print_facts, print_json, print_table, print_warning
from adapters.cli.trace_options import TraceOptions, TracePaths
from adapters.cli.work_options import WorkOptions

if TYPE_CHECKING:
    from adapters.compare.answer import Answer
    from adapters.compare.comparison import Comparison
    from adapters.compare.contenders import Request
    from adapters.config.setup import Setup
    from adapters.traces.trace import Trace

#: From so many requests on, a full comparison takes a minute or more.
LARGE_REQUESTS = 3_000_000
_TEXT_WIDTH = 100


def compare(
    paths: TracePaths,
    line: LineOptions,
    reading: TraceOptions,
    work: WorkOptions,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Any policy of replay, or ttl-tuned, lce-tuned, square, lru or lru-tuned; "
            "repeat it for more.  [default: all]",
        ),
    ] = None,
    capacity: Annotated[
        str | None, Option(metavar="BYTES", help="Of each node in the row lru, such as 500GB.")
    ] = None,
    estimate: Annotated[
        float | None,
        Option(metavar="SHARE", help="Do only this share of the work, such as 0.05, and scale up."),
    ] = None,
    seed: Annotated[int, flag_only(Option(metavar="N", help="Chooses an estimate's sample."))] = 0,
    partitions: Annotated[
        int | None,
        flag_only(
            Option(
                metavar="K",
                min=1,
                max=4096,
                help="Price adaptive as K daemons would run it.  "
                "[default: 1, unless that would take over a gigabyte]",
            )
        ),
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write a page with charts here.")
    ] = None,
    diagram: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw the space-time diagram here, as .svg or .png."),
    ] = None,
    content: Annotated[
        str | None,
        Option(metavar="ID", help="The space-time diagram's content.  [default: the costliest]"),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Price the policies on a trace, and say which to use.

    Each bill stands beside a lower bound on what any plan could cost.
    """
    from adapters.compare.answer import Answer
    from adapters.compare.as_json import as_json as comparison_as_json
    from adapters.compare.contenders import Request, checked_names
    from adapters.config.long_lines import slow_line_warning
    from adapters.runtime.output_file import output_file

    setup = line.setup()
    bytes_each = None if capacity is None else size_bytes("--capacity", capacity)
    names = checked_names(policy, setup.line, bytes_each)
    if estimate is not None and not 0 < estimate <= 1:
        raise UserError(
            f"--estimate is a share above 0 and at most 1, such as 0.05, not {estimate}"
        )
    if diagram and diagram.suffix.lower() not in (".svg", ".png"):
        raise UserError(f"--diagram takes a name that ends in .svg or .png, not {diagram}")
    if report and diagram and report.resolve() == diagram.resolve():
        raise UserError("--report and --diagram need a file each")
    if content is not None and not (report or diagram):
        raise UserError("--content chooses what --report or --diagram draws: add one of them")
    request = Request(
        names, bytes_each, estimate, seed, partitions, bool(report or diagram), content
    )
    if warning := slow_line_warning(
        setup.line, request.chosen_names(setup.line, knows_sizes=False)
    ):
        print_warning(warning)

    with ExitStack() as stack:
        # Opened first, so that a bad path is refused before the work.
        inputs = [*paths, *line.config.paths]
        report_file = report and stack.enter_context(output_file(report, inputs))
        diagram_file = diagram and stack.enter_context(output_file(diagram, inputs))
        with (
            work.executor() as executor,
            reading.open(
                paths, setup, sizes=True, executor=executor, always_progress=True
            ) as trace,
        ):
            comparison = _compare(trace, setup, request)
        answer = Answer(comparison)
        if report_file:
            from adapters.report.page import page

            report_file.write(page(paths, comparison, answer).encode())
        if diagram and diagram_file:
            from adapters.report.figures import image
            from adapters.report.space_time import space_time

            diagram_file.write(image(space_time(comparison), diagram.suffix[1:].lower()))

    if as_json:
        print_json(comparison_as_json(comparison, answer))
    else:
        _print_table(comparison)
        _print_answer(comparison, answer, line.config.paths)


def _compare(trace: "Trace", setup: "Setup", request: "Request") -> "Comparison":
    from adapters.compare.comparison import Comparison
    from adapters.replay.sharded import ShardedTrace
    from adapters.replay.sizes import require_sizes, unsized_warning
    from adapters.traces.progress import progress_bar

    if setup.rates or setup.line.disks or request.needs_sizes:
        require_sizes(trace, setup)
    if request.share is None and (requests := trace.summary.requests) >= LARGE_REQUESTS:
        hint = f"{requests:,} requests take a while; --estimate 0.05 prices a twentieth of them"
        print(f"dline: {hint}", file=sys.stderr)
    with progress_bar("sharding", always=True) as show:
        sharded = ShardedTrace(trace, setup, show)
    if setup.rates and (warning := unsized_warning(sharded.sizes, setup)):
        print_warning(warning)
    with progress_bar("pricing", always=True) as show:
        return Comparison(trace, sharded, setup, request, show)


def _print_table(comparison: "Comparison") -> None:
    from adapters.compare.table import amount_format, policy_table

    setup, facts = comparison.setup, comparison.summary.facts()
    if setup.prices:
        facts.append(("bills", "in money, for the whole trace"))
    elif setup.rates:
        facts.append(("bills", "in bytes moved, counted for each unit of length"))
    bound = amount_format(comparison)(comparison.lower_bound)
    print_facts([*facts, ("lower bound", bound + " (an estimate)" * comparison.is_estimate)])
    print()
    print_table(*policy_table(comparison), text_columns=2)


def _print_answer(comparison: "Comparison", answer: "Answer", configs: Sequence[Path]) -> None:
    from adapters.compare.starter import starter_command
    from adapters.money.amounts import describe_disks

    setup, choice = comparison.setup, answer.choice
    print()
    print(_wrapped(" ".join([answer.headline(), *answer.reasons()])))
    if choice and choice.bill.in_bytes and any(peaks := choice.bill.in_bytes.peak_bytes):
        label = "The most held" if setup.line.disks else "Disk for each node"
        print(_wrapped(f"{label}: {describe_disks(setup.line.names, peaks)}."))
    if command := choice and answer.pays is not False and starter_command(choice, setup, configs):
        print(f"Start with: {printable(command)}")
    for caveat in answer.caveats():
        print(_wrapped(f"Caution: {caveat}"))


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _TEXT_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
