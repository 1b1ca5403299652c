"""The space-time diagram: one content's copies under several plans, nodes across and time up."""

from collections import Counter

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adapters.basics.text import printable
from adapters.compare.comparison import Comparison
from adapters.compare.contenders import LCE_TUNED, TUNED
from adapters.compare.scene import Scene
from adapters.replay.pricing import LRU, SQUARE
from adapters.report.figures import (
    FAINT,
    INK,
    PURGE,
    STORAGE,
    TRANSFER,
    house_style,
    label_inches,
    label_nodes,
    shortened,
    time_unit,
)
from planner import Line
from planner.bits import members
from planner.offline.plan import Delivery, OfflinePlan, Stay

#: What is drawn when the user named no policy, beside the offline plan.
_USUAL = ("dline", "adaptive", SQUARE)
_USUAL_ON_A_TREE = ("subtree", "adaptive", LCE_TUNED)
_USUAL_ON_DISKS = ("adaptive", LRU)
_PANELS_PER_ROW = 4
_MAX_TITLE_CHARS = 70
#: More strokes than this go into an SVG as pixels, which keeps the file small.
_MAX_VECTOR_STROKES = 3_000


@house_style()
def space_time(comparison: Comparison) -> Figure:
    """All panels in one figure, with a title and a legend."""
    plans, line = _plans(comparison), comparison.setup.line
    rows = -(-len(plans) // _PANELS_PER_ROW)
    columns = -(-len(plans) // rows)
    figure = Figure(figsize=(11, 0.8 + label_inches(line) + rows * 4.6))
    grid = list(figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).flat)
    for spare in range(len(plans), len(grid)):
        grid[spare].remove()
        grid[spare - columns].xaxis.set_tick_params(labelbottom=True)
    for axes, (heading, plan) in zip(grid, plans.items(), strict=False):
        unit = _panel(axes, comparison, heading, plan)
    figure.supxlabel("node (0 is the origin)", fontsize="medium")
    figure.supylabel(unit, fontsize="medium")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=4)
    title = shortened(printable(comparison.detail.scene.content), _MAX_TITLE_CHARS)
    figure.suptitle(title, x=0.01, horizontalalignment="left", fontsize="medium")
    return figure


@house_style()
def space_time_panels(comparison: Comparison) -> dict[str, Figure]:
    """A figure for each panel, by its heading, so that a page can arrange them to fit."""
    figures = {}
    for heading, plan in _plans(comparison).items():
        figures[heading] = Figure(figsize=(2.3, 4 + label_inches(comparison.setup.line)))
        axes = figures[heading].subplots()
        axes.set_ylabel(_panel(axes, comparison, heading, plan))
        axes.set_xlabel("node")
    return figures


def _plans(comparison: Comparison) -> dict[str, OfflinePlan]:
    results = {result.name: result for result in comparison.results}
    line = comparison.setup.line
    usual = _USUAL_ON_DISKS if line.disks else _USUAL_ON_A_TREE if line.branches else _USUAL
    names = [name for name in comparison.request.names or usual if name in results]
    plans = {_heading(name): results[name].breakdown.plan for name in names}
    # The offline plan would not keep to fixed disks.
    return plans if line.disks else plans | {"offline plan": comparison.detail.offline_plan}


def _heading(name: str) -> str:
    if name == SQUARE:
        return f"{name} (not online)"
    return f"{name} (hindsight)" if name in TUNED else name


def _panel(axes: Axes, comparison: Comparison, heading: str, plan: OfflinePlan) -> str:
    """Returns the unit of its time."""
    setup, (scene, size, _) = comparison.setup, comparison.detail
    cost = plan.cost(setup.line)
    shown = f"{cost.total:,}"
    if setup.rates:
        lengths = cost.transfer // setup.line.hop_cost
        shown = setup.format_amount(
            setup.rates.money(size * cost.storage, size * lengths, setup.tick_us).total
        )
    axes.set_title(f"{heading}\ncost {shown}")
    unit, unit_us = time_unit((scene.last_tick - scene.first_tick) * setup.tick_us)
    line = setup.line
    if line.branches:
        line, scene, plan = _along_busiest_path(line, scene, plan)
    _draw(axes, line, scene, plan, setup.tick_us / unit_us)
    return unit


def _along_busiest_path(
    tree: Line, scene: Scene, plan: OfflinePlan
) -> tuple[Line, Scene, OfflinePlan]:
    """The path to the node that asks most, as a line, and all that happens on it."""
    asked = (node for tick, node in scene.requests if scene.first_tick <= tick <= scene.last_tick)
    ((end, _),) = Counter(asked).most_common(1)
    path = members(tree.path(end))
    names = [tree.names[node - 1] for node in path[1:]]
    labels = [f"#{name}" if name.isdigit() else name for name in names]
    line = Line([tree.lengths[node - 1] for node in path[1:]], tree.hop_cost, labels)
    places = {node: place for place, node in enumerate(path)}
    stays = [Stay(places[node], *times) for node, *times in plan.stays if node in places]
    deliveries = [
        Delivery(tick, places[source], places[reached])
        for tick, source, target in plan.deliveries
        if source < (reached := tree.meeting(target, end))
    ]
    requests = [(tick, places[node]) for tick, node in scene.requests if node in places]
    return line, scene._replace(requests=requests), OfflinePlan(stays, deliveries)


def _draw(axes: Axes, line: Line, scene: Scene, plan: OfflinePlan, units_per_tick: float) -> None:
    def time(tick: int) -> float:
        return (tick - scene.first_tick) * units_per_tick

    place = line.positions
    weight = min(1.0, max(0.25, (12 / line.nodes) ** 0.5))
    is_crowded = len(plan.stays) + len(plan.deliveries) > _MAX_VECTOR_STROKES
    axes.axvline(0, color=FAINT, linewidth=3)
    axes.vlines(
        [place[stay.node] for stay in plan.stays],
        [time(stay.start) for stay in plan.stays],
        [time(stay.end) for stay in plan.stays],
        color=STORAGE,
        linewidth=3.5 * weight,
        label="stored copy",
        zorder=3,
        rasterized=is_crowded,
    )
    axes.hlines(
        [time(delivery.tick) for delivery in plan.deliveries],
        [place[delivery.source] for delivery in plan.deliveries],
        [place[delivery.target] for delivery in plan.deliveries],
        color=TRANSFER,
        linewidth=1.6 * weight,
        label="transfer",
        rasterized=is_crowded,
    )
    asked = sorted({at for at in scene.requests if scene.first_tick <= at[0] <= scene.last_tick})
    axes.plot(
        [place[node] for _, node in asked],
        [time(tick) for tick, _ in asked],
        "o",
        markersize=max(2, 5 * weight),
        markerfacecolor="white" if weight > 0.6 else INK,
        markeredgecolor=INK,
        markeredgewidth=1.2 * weight,
        label="request",
        zorder=4,
    )
    purges = [time(tick) for tick in scene.purges if scene.first_tick <= tick <= scene.last_tick]
    if purges:
        axes.hlines(purges, 0, line.length, PURGE, "dashed", label="purge", linewidth=1)
    height = max(time(scene.last_tick), units_per_tick)
    axes.set_xlim(-0.04 * line.length, 1.05 * line.length)
    axes.set_ylim(-0.03 * height, 1.03 * height)
    axes.spines["left"].set_visible(False)
    axes.tick_params("y", length=0)
    axes.grid(axis="x")
    label_nodes(axes, line, place, first=0)
