"""`dline compare`."""

import os
import shlex
import sys
import textwrap
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

from typer import Option

from adapters.basics.errors import UserError
from adapters.basics.text import printable
from adapters.cli.binding import Reread, flag_only
from adapters.cli.options import AsJson, LineOptions, size_bytes
from adapters.cli.output import print_facts, print_json, print_table, print_warning
from adapters.cli.trace_options import TraceOptions, TracePaths
from adapters.cli.work_options import WorkOptions

if TYPE_CHECKING:
    from adapters.compare.answer import Answer
    from adapters.compare.comparison import Comparison
    from adapters.compare.contenders import Request
    from adapters.compare.starter import Starter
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
    typed: Reread,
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
    write_config: Annotated[
        Path | None,
        flag_only(
            Option(metavar="FILE", help="Write the config for run, cache-config and agent here.")
        ),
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
    from adapters.compare.starter import Starter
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
    outputs = {"--report": report, "--diagram": diagram, "--write-config": write_config}
    files = {flag: path.resolve() for flag, path in outputs.items() if path}
    if len(set(files.values())) < len(files):
        raise UserError(f"{' and '.join(files)} need a file each")
    has_terms = bool(setup.rates or line.hop_cost is not None)
    if write_config and not has_terms:
        raise UserError(
            "there is no config to write until a hop has a worth: add --storage-price and "
            "--transfer-price, or --disk"
        )
    if content is not None and not (report or diagram):
        raise UserError("--content chooses what --report or --diagram draws: add one of them")
    request = Request(
        names, bytes_each, estimate, seed, partitions, bool(report or diagram), content, has_terms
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
        config_file = write_config and stack.enter_context(output_file(write_config, inputs))
        with (
            work.executor() as executor,
            reading.open(
                paths, setup, sizes=True, executor=executor, always_progress=True
            ) as trace,
        ):
            comparison = _compare(trace, setup, request)
        answer = Answer(comparison)
        starter = answer.runnable and Starter(
            answer.runnable, setup, line.config, reading.as_keys()
        )
        if config_file:
            _write_config(starter, config_file, is_file=str(write_config) != "-")
        if report_file:
            from adapters.report.page import page

            report_file.write(page(paths, comparison, answer, starter, write_config).encode())
        if diagram and diagram_file:
            from adapters.report.figures import image
            from adapters.report.space_time import space_time

            diagram_file.write(image(space_time(comparison), diagram.suffix[1:].lower()))

    with redirect_stdout(sys.stderr if str(write_config) == "-" else sys.stdout):
        if as_json:
            print_json(comparison_as_json(comparison, answer, starter))
            return
        _print_table(comparison)
        _print_answer(comparison, answer)
        _print_next(answer, starter, write_config, typed.words)


def _write_config(starter: "Starter | None", file: BinaryIO, is_file: bool) -> None:
    if starter is None:
        raise UserError("the daemon can run none of these rows: add adaptive to them")
    if starter.shown_config() != (text := starter.config_text()) and is_file:
        os.fchmod(file.fileno(), 0o600)  # It has a login.
    file.write(text.encode())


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


def _print_answer(comparison: "Comparison", answer: "Answer") -> None:
    from adapters.money.amounts import describe_disks

    setup, choice = comparison.setup, answer.choice
    print()
    print(_wrapped(" ".join([answer.headline(), *answer.reasons()])))
    if choice and choice.bill.in_bytes and any(peaks := choice.bill.in_bytes.peak_bytes):
        label = "The most held" if setup.line.disks else "Disk for each node"
        print(_wrapped(f"{label}: {describe_disks(setup.line.names, peaks)}."))
    for caveat in answer.caveats():
        print(_wrapped(f"Caution: {caveat}"))


def _print_next(
    answer: "Answer", starter: "Starter | None", written: Path | None, words: Sequence[str]
) -> None:
    if not answer.has_verdict:
        command = f"dline compare {shlex.join(words)} {answer.flags_to_add()}"
        print(f"Run next, with your own figures: {printable(command)}")
    elif starter and written:
        name = "dline.toml" if str(written) == "-" else str(written)
        print(f"\nThe config is for {starter.result.name}. Next:")
        for number, (about, commands) in enumerate(starter.steps(name), 1):
            print(_wrapped(f"{number}. {about}"), *map(printable, commands), sep="\n    ")
    elif starter and answer.pays is not False:
        print(f"Start with: {printable(starter.command())}")
        print("For real caches, add --write-config dline.toml to this comparison.")


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _TEXT_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
