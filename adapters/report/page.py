"""The report: one HTML page that loads nothing and runs nothing."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from matplotlib.figure import Figure

from adapters.basics.durations import format_duration
from adapters.basics.text import printable
from adapters.compare.comparison import Comparison, Detail
from adapters.compare.contenders import COLUMNS, Result
from adapters.report.charts import by_node, over_time, side_by_side
from adapters.report.figures import image
from adapters.report.space_time import space_time
from adapters.traces.opening.source import source_name

_MAX_FILES_NAMED = 3


def page(
    paths: Sequence[Path], comparison: Comparison, results: list[Result], detail: Detail
) -> str:
    setup, bound, summary = comparison.setup, comparison.bound, comparison.trace.summary
    results = sorted(results, key=lambda result: result.cost.total)
    scene, breakdowns = detail.scene, detail.breakdowns
    facts = {
        # The indented facts are the reasons for skipped lines, which the terminal shows.
        **{label: value for label, value in summary.facts() if label == label.strip()},
        "nodes": setup.line.nodes,
        "tick": format_duration(setup.tick_us),
        "hop cost": setup.line.hop_cost,
        "lower bound": bound.total,
    }
    costliest = (
        (*entry, *(f"{breakdowns[r.name].by_content[index] / entry.bound:.2f}" for r in results))
        for index, entry in enumerate(bound.costliest)
    )
    return Template(files(__package__).joinpath("page.html").read_text("utf-8")).substitute(
        traces=_text(_names(paths)),
        period=_period(summary.first_time_us, summary.last_time_us),
        facts="".join(f"<div><dt>{k}</dt><dd>{_text(v)}</dd></div>" for k, v in facts.items()),
        verdict=_text(_verdict(results)),
        side_by_side=_svg(side_by_side(results, bound.total), "Each policy's cost"),
        policies=_table(COLUMNS, (result.cells() for result in results)),
        over_time=_svg(over_time(results, breakdowns, bound, setup.tick_us), "Cost over time"),
        by_node=_svg(by_node(results, breakdowns, setup.line), "Cost per node"),
        costliest=_table(("content", "requests", "bound", *(r.name for r in results)), costliest),
        content=_text(scene.content),
        scene_period=_period(scene.first_tick * setup.tick_us, scene.last_tick * setup.tick_us),
        space_time=_svg(space_time(setup, detail, titled=False), "Space-time diagram"),
    )


def _verdict(cheapest_first: list[Result]) -> str:
    best = next((result for result in cheapest_first if result.is_online), None)
    if best is None:
        return "All of these need hindsight."
    return f"Without hindsight, {best.name} is cheapest, at {best.ratio:.2f} × the lower bound."


def _names(paths: Sequence[Path]) -> str:
    names = [Path(source_name(path)).name for path in paths]
    more = len(names) - _MAX_FILES_NAMED
    return ", ".join(names[:_MAX_FILES_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _period(first_us: int, last_us: int) -> str:
    epoch = datetime.fromtimestamp(0, UTC)
    first, last = (epoch + timedelta(microseconds=time_us) for time_us in (first_us, last_us))
    return f"{first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S} UTC"


def _text(value: object) -> str:
    return f"{value:,}" if isinstance(value, int) else escape(printable(str(value)))


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    head = "".join(f'<th scope="col">{_text(cell)}</th>' for cell in header)
    body = "\n".join(
        "<tr>" + "".join(f"<td>{_text(cell)}</td>" for cell in row) + "</tr>" for row in rows
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"


def _svg(figure: Figure, label: str) -> str:
    _, _, drawing = image(figure, "svg").decode().partition("<svg")
    return f'<svg role="img" aria-label="{label}"{drawing}'
