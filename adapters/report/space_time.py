"""The space-time diagram: one content's copies under several plans, nodes across and time up."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adapters.basics.text import printable
from adapters.compare.comparison import Detail
from adapters.compare.contenders import NAMES, SQUARE, TUNED
from adapters.compare.scene import Scene
from adapters.config.setup import Setup
from adapters.report.figures import (
    FAINT,
    INK,
    STORAGE,
    TRANSFER,
    house_style,
    label_nodes,
    panels,
    shortened,
    time_unit,
)
from planner import Line
from planner.offline.plan import Plan

#: What is drawn when every contender was priced, beside the offline plan.
_USUAL = ("dline", "adaptive", SQUARE)
_MAX_TITLE_CHARS = 70
#: More strokes than this go into an SVG as pixels, which keeps the file small.
_MAX_VECTOR_STROKES = 3_000


@house_style()
def space_time(setup: Setup, detail: Detail, *, titled: bool) -> Figure:
    names = _USUAL if len(detail.breakdowns) == len(NAMES) else tuple(detail.breakdowns)
    plans = {_heading(name): detail.breakdowns[name].plan for name in names}
    plans["offline plan"] = detail.offline_plan
    scene = detail.scene
    duration_us = (scene.last_tick - scene.first_tick) * setup.tick_us
    unit, unit_us = time_unit(duration_us)

    figure, grid = panels(setup.line, len(plans), 4, 4.6)
    for axes, (heading, plan) in zip(grid, plans.items(), strict=True):
        axes.set_title(f"{heading}\ncost {plan.cost(setup.line).total:,}")
        _draw(axes, setup.line, scene, plan, setup.tick_us / unit_us)
    figure.supxlabel("node (0 is the origin)", fontsize="medium")
    figure.supylabel(unit, fontsize="medium")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    if titled:
        title = shortened(printable(scene.content), _MAX_TITLE_CHARS)
        figure.suptitle(title, x=0.01, horizontalalignment="left", fontsize="medium")
    return figure


def _heading(name: str) -> str:
    if name == SQUARE:
        return f"{name} (not online)"
    return f"{name} (hindsight)" if name in TUNED else name


def _draw(axes: Axes, line: Line, scene: Scene, plan: Plan, units_per_tick: float) -> None:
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
    height = max(time(scene.last_tick), units_per_tick)
    axes.set_xlim(-0.04 * line.length, 1.05 * line.length)
    axes.set_ylim(-0.03 * height, 1.03 * height)
    axes.spines["left"].set_visible(False)
    axes.tick_params("y", length=0)
    axes.grid(axis="x")
    label_nodes(axes, line, place, first=0)
