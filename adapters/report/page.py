"""The report: one HTML page that loads nothing and runs nothing."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from importlib.resources import files
from pathlib import Path
from string import Template

from matplotlib.figure import Figure

from adapters.basics.durations import format_duration
from adapters.compare.answer import Answer
from adapters.compare.comparison import Comparison
from adapters.compare.table import amount_format, policy_table
from adapters.config.shape import tiers_text
from adapters.money.amounts import format_bytes, format_money
from adapters.money.rounding import roughly
from adapters.report.charts import by_node, colour_of, over_time
from adapters.report.figures import INK, PURGE, STORAGE, TRANSFER
from adapters.report.markup import bar, key, svg, table, terms, text
from adapters.report.opening import opening
from adapters.report.space_time import space_time_panels
from adapters.traces.opening.source import source_name

_MAX_FILES_NAMED = 3


def page(paths: Sequence[Path], comparison: Comparison, answer: Answer) -> str:
    setup, summary, scene = comparison.setup, comparison.summary, comparison.detail.scene
    results = comparison.cheapest_first
    bound_key = key("lower bound", INK, "dashed")
    parts_keys = key("storage", STORAGE) + key("transfer", TRANSFER)
    lines = (key(r.name, colour_of(r), "solid" if r.is_online else "dotted") for r in results)
    strokes = [
        key("stored copy", STORAGE),
        key("transfer", TRANSFER, "solid"),
        key("request", INK, "dot"),
    ]
    if scene.purges:
        strokes.append(key("purge", PURGE, "dashed"))
    charts = {
        "Cost so far": over_time(comparison, as_ratio=False),
        "Cost so far over the bound": over_time(comparison, as_ratio=True),
    }
    return Template(_resource("page.html")).substitute(
        style=_resource("page.css"),
        traces=text(_names(paths)),
        kind="An estimate for" if comparison.is_estimate else "Caching policies on",
        period=_period(summary.first_time_us, summary.last_time_us),
        opening=opening(comparison, answer),
        unit=(
            "Bills are for the whole trace, in the currency of the prices."
            if setup.prices
            else "One unit of cost is one copy stored for one tick."
        ),
        parts_keys=parts_keys,
        bound_key=bound_key,
        side_by_side=_side_by_side(comparison),
        policies=table(*policy_table(comparison)),
        line_keys="".join(lines),
        over_time=_figures(charts, ""),
        by_node=_figures(by_node(comparison), "Cost per node under "),
        costliest=_costliest(comparison, answer),
        content=text(scene.content),
        scene_period=_period(scene.first_tick * setup.tick_us, scene.last_tick * setup.tick_us),
        scene_path=(
            " It shows the path to the node that asks most, while the costs are the whole tree's."
            if setup.line.branches
            else ""
        ),
        stroke_keys="".join(strokes),
        space_time=_figures(space_time_panels(comparison), "Space-time diagram of "),
        facts=terms(_facts(comparison)),
    )


def _facts(comparison: Comparison) -> dict[str, object]:
    setup = comparison.setup
    # The indented facts are the reasons for skipped lines, which the terminal shows.
    facts = {label: value for label, value in comparison.summary.facts() if label == label.strip()}
    if comparison.knows_sizes:
        facts["bytes requested"] = format_bytes(comparison.sizes.requested_bytes)
    facts["nodes"] = setup.line.nodes
    if setup.line.branches:
        facts["nodes by tier"] = tiers_text(setup.line)
    facts["tick"] = format_duration(setup.tick_us)
    if setup.prices:
        facts["storage price"] = f"{setup.prices.storage:g} per GB-month"
        facts["transfer price"] = f"{setup.prices.transfer:g} per GB and hop"
        facts["a hop is worth"] = roughly(setup.prices.hop_us)
    bound = amount_format(comparison)(comparison.lower_bound)
    return facts | {"hop cost": setup.line.hop_cost, "lower bound": bound}


def _side_by_side(comparison: Comparison) -> str:
    results, bound = comparison.cheapest_first, comparison.lower_bound
    widest = max(bound, results[-1].total)
    return "\n".join(
        bar(
            result.name + ("" if result.is_online else " *"),
            {part: amount / widest for part, amount in result.bill.amounts._asdict().items()},
            f"{result.total / bound:.2f} ×",
            mark=bound / widest,
        )
        for result in results
    )


def _costliest(comparison: Comparison, answer: Answer) -> str:
    results, costliest = comparison.cheapest_first, comparison.survey.costliest
    columns: dict[str, Sequence[object]] = {
        "content": [entry.content for entry in costliest],
        "requests": [entry.requests for entry in costliest],
    }
    if comparison.knows_sizes:
        columns["size"] = [format_bytes(entry.size) for entry in costliest]
    columns["bound"] = [
        format_money(entry.bound, like=costliest[-1].bound)
        if comparison.setup.prices
        else entry.bound
        for entry in costliest
    ]
    for result in results:
        bills = zip(result.breakdown.by_content, costliest, strict=True)
        columns[result.name] = [f"{bill / entry.bound:.2f}" for bill, entry in bills]
    featured = {result.name for result in answer.featured or results}
    minor = {result.name for result in results} - featured
    return table(list(columns), zip(*columns.values(), strict=True), minor)


def _figures(figures: dict[str, Figure], label: str) -> str:
    return "\n".join(svg(figure, label + name) for name, figure in figures.items())


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _names(paths: Sequence[Path]) -> str:
    names = [Path(source_name(path)).name for path in paths]
    more = len(names) - _MAX_FILES_NAMED
    return ", ".join(names[:_MAX_FILES_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _period(first_us: int, last_us: int) -> str:
    epoch = datetime.fromtimestamp(0, UTC)
    first, last = (epoch + timedelta(microseconds=time_us) for time_us in (first_us, last_us))
    return f"{first:%Y-%m-%d %H:%M:%S} to {last:%Y-%m-%d %H:%M:%S} UTC"
