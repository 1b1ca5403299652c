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
from adapters.compare.contenders import MEANINGS
from adapters.compare.disks import CURVE_FACTORS
from adapters.compare.starter import Starter
from adapters.compare.table import amount_format, policy_table
from adapters.config.setup import Setup
from adapters.config.shape import tiers_text
from adapters.money.amounts import describe_disks, format_bytes, signed
from adapters.money.rounding import roughly
from adapters.report.charts import by_disk_size, by_node, colour_of, in_scale, over_time
from adapters.report.figures import INK, PURGE, STORAGE, TRANSFER
from adapters.report.markup import bar, key, svg, table, terms, text
from adapters.report.next_steps import next_steps
from adapters.report.opening import opening
from adapters.report.space_time import space_time_panels
from adapters.traces.opening.source import source_name

_MAX_FILES_NAMED = 3
#: A bar that is cut is so much longer than the longest that is not.
_ROOM_FOR_CUTS = 1.25


def page(
    paths: Sequence[Path],
    comparison: Comparison,
    answer: Answer,
    starter: Starter | None,
    written: Path | None,
) -> str:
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
        other_disks=_other_disks(comparison),
        unit=_unit(setup),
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
        offline_plan=""
        if setup.line.disks
        else " The offline plan knows every request in advance.",
        stroke_keys="".join(strokes),
        space_time=_figures(space_time_panels(comparison), "Space-time diagram of "),
        next_steps=next_steps(answer, starter, written),
        meanings=terms({result.name: MEANINGS[result.name] for result in results}),
        facts=terms(_facts(comparison)),
    )


def _unit(setup: Setup) -> str:
    if setup.prices:
        return "Bills are for the whole trace, in the currency of the prices."
    if setup.rates:
        return "Bills are the bytes moved in the whole trace, counted for each unit of length."
    return "One unit of cost is one copy stored for one tick."


def _other_disks(comparison: Comparison) -> str:
    if not (found := comparison.disk_findings):
        return ""
    header = ["disks", "in all", *found.curves]
    whole = sum(comparison.setup.line.disks.sizes) if comparison.setup.line.disks else 0
    rows = [
        [f"{factor:g} ×", format_bytes(factor * whole)]
        + [format_bytes(curve[factor]) for curve in found.curves.values()]
        for factor in CURVE_FACTORS
    ]
    return (
        "<section><h2>What other disks would give</h2><p>The bytes moved, counted for each unit of "
        "length, if every disk were smaller or larger by the same factor.</p>"
        f'<div class="pair">{svg(by_disk_size(found.curves), "Traffic against disk size")}'
        f'<div class="contents">{table(header, rows)}</div></div></section>'
    )


def _facts(comparison: Comparison) -> dict[str, object]:
    setup, sign = comparison.setup, comparison.setup.money_sign
    # The indented facts are the reasons for skipped lines, which the terminal shows.
    facts = {label: value for label, value in comparison.summary.facts() if label == label.strip()}
    if comparison.knows_sizes:
        facts["bytes requested"] = format_bytes(comparison.sizes.requested_bytes)
    facts["nodes"] = setup.line.nodes
    if setup.line.branches:
        facts["nodes by tier"] = tiers_text(setup.line)
    facts["tick"] = format_duration(setup.tick_us)
    if disks := setup.line.disks:
        fixed = [
            (name, size) for name, size in zip(setup.line.names, disks.sizes, strict=True) if size
        ]
        facts["disks"] = describe_disks(*zip(*fixed, strict=True))
    if setup.prices:
        facts["transfer price"] = signed(f"{setup.prices.transfer:g}", sign) + " per GB and hop"
    if setup.prices and setup.prices.storage:
        facts["storage price"] = signed(f"{setup.prices.storage:g}", sign) + " per GB-month"
    if setup.line.rent:
        facts["a hop is worth"] = roughly(setup.hop_us or setup.line.hop_cost * setup.tick_us)
    return facts | {"lower bound": amount_format(comparison)(comparison.lower_bound)}


def _side_by_side(comparison: Comparison) -> str:
    results, bound = comparison.cheapest_first, comparison.lower_bound
    largest = max(bound, in_scale(comparison)[-1].total)
    widest = largest if results[-1].total <= largest else _ROOM_FOR_CUTS * largest
    return "\n".join(
        bar(
            result.name + ("" if result.is_online else " *"),
            {
                part: amount / max(widest, result.total)
                for part, amount in result.bill.amounts._asdict().items()
            },
            f"{result.total / bound:.2f} ×",
            mark=bound / widest,
            is_cut=result.total > widest,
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
    format_amount = comparison.setup.format_amount
    columns["bound"] = [format_amount(entry.bound, costliest[-1].bound) for entry in costliest]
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
