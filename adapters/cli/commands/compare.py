"""`dline compare`."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from adapters.basics.errors import UserError
from adapters.cli.options import AsJson, LineOptions
from adapters.cli.output import print_facts, print_json, print_table
from adapters.cli.trace_options import Jobs, TraceOptions, TracePaths

if TYPE_CHECKING:
    from adapters.compare.comparison import Comparison
    from adapters.compare.contenders import Result


def compare(
    paths: TracePaths,
    line: LineOptions,
    reading: TraceOptions,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Any policy of replay, or ttl-tuned, lce-tuned or square; repeat it for more."
            "  [default: all]",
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
    jobs: Jobs = 1,
    as_json: AsJson = False,
) -> None:
    """Price the policies side by side on a trace, against a lower bound on the optimum."""
    from adapters.compare.comparison import Comparison
    from adapters.compare.contenders import chosen_names
    from adapters.runtime.garbage import garbage_collection_paused
    from adapters.runtime.output_file import output_file

    setup = line.setup()
    names = chosen_names(policy)
    if diagram and diagram.suffix.lower() not in (".svg", ".png"):
        raise UserError(f"--diagram takes a name that ends in .svg or .png, not {diagram}")
    if report and diagram and report.resolve() == diagram.resolve():
        raise UserError("--report and --diagram need a file each")
    if content is not None and not (report or diagram):
        raise UserError("--content chooses what --report or --diagram draws: add one of them")

    with ExitStack() as stack:
        # Opened first, so that a bad path is refused before the work.
        inputs = [*paths, *line.config.paths]
        report_file = report and stack.enter_context(output_file(report, inputs))
        diagram_file = diagram and stack.enter_context(output_file(diagram, inputs))
        trace = stack.enter_context(reading.open(paths, setup, jobs))
        stack.enter_context(garbage_collection_paused())
        comparison = Comparison(trace, setup)
        if report or diagram:
            from adapters.report.figures import image
            from adapters.report.page import page
            from adapters.report.space_time import space_time

            results, detail = comparison.price_in_detail(names, content)
            if report_file:
                report_file.write(page(paths, comparison, results, detail).encode())
            if diagram and diagram_file:
                figure = space_time(setup, detail, titled=True)
                diagram_file.write(image(figure, diagram.suffix[1:].lower()))
        else:
            results = comparison.price(names)

    (_print_json if as_json else _print_text)(comparison, results)


def _print_json(comparison: "Comparison", results: "list[Result]") -> None:
    print_json(
        {
            **comparison.trace.summary.as_dict(),
            "lower_bound": comparison.bound.total,
            "policies": {result.name: result.cost.as_dict() for result in results},
            "details": {result.name: result.details() for result in results},
        }
    )


def _print_text(comparison: "Comparison", results: "list[Result]") -> None:
    from adapters.compare.contenders import COLUMNS

    print_facts([*comparison.trace.summary.facts(), ("lower bound", comparison.bound.total)])
    print()
    cheapest_first = sorted(results, key=lambda result: result.cost.total)
    print_table(COLUMNS, (result.cells() for result in cheapest_first), text_columns=2)
