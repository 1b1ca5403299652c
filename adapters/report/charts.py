"""The report's charts of cost over time and by node. Each is narrow enough for a phone."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from adapters.compare.comparison import Comparison
from adapters.compare.contenders import TUNED
from adapters.compare.disks import CURVE_FACTORS
from adapters.compare.results import Result
from adapters.replay.pricing import LRU
from adapters.report.figures import (
    FAINT,
    INK,
    STORAGE,
    TRANSFER,
    amount_labels,
    house_style,
    label_inches,
    label_nodes,
    time_unit,
)
from planner import POLICY_NAMES
from planner.offline.tallies import Floats

_COLOURS = ("#d55e00", "#009e73", "#cc79a7", "#6b7280", "#0072b2", "#e69f00", "#56b4e9", "#7c4dcc")
_POLICY_COLOURS = dict(zip(POLICY_NAMES, cycle(_COLOURS), strict=False))
# `subtree` is on a tree what `dline` is on a line, so LRU can have the last colour.
_POLICY_COLOURS |= {LRU: _COLOURS[-1], "subtree": _POLICY_COLOURS["dline"]}
_MAX_BARS = 128
#: A bill of more than so many times the cheapest would squeeze the others, so it is cut off.
_MOST_IN_SCALE = 2.5


def in_scale(comparison: Comparison) -> list[Result]:
    """The rows that set the charts' scales, cheapest first. There are two, if there can be."""
    results = comparison.cheapest_first
    within = sum(result.total <= _MOST_IN_SCALE * results[0].total for result in results)
    return results[: max(2, within)]


def colour_of(result: Result) -> str:
    return _POLICY_COLOURS.get(TUNED.get(result.name, result.name), FAINT)


@house_style()
def over_time(comparison: Comparison, *, as_ratio: bool) -> Figure:
    figure = Figure(figsize=(4.6, 3.4))
    axes, periods = figure.subplots(), comparison.periods
    ticks = np.array(periods.ends, dtype=float) - periods.first_tick
    unit, unit_us = time_unit(int(ticks[-1]) * comparison.setup.tick_us)
    times = ticks * comparison.setup.tick_us / unit_us
    least = np.cumsum(comparison.survey.by_period)
    # A trace may open with purges, and a sample may begin late.
    divisor = np.where(least > 0, least, np.nan) if as_ratio else 1
    marker = "o" if len(times) == 1 else ""

    def draw(so_far: Floats, colour: str, dashes: str) -> None:
        axes.plot(times, so_far / divisor, color=colour, linestyle=dashes, marker=marker)

    for result in reversed(comparison.cheapest_first):
        draw(result.breakdown.so_far, colour_of(result), "-" if result.is_online else ":")
    draw(least, INK, "--")
    axes.set_title("Cost so far ÷ lower bound so far" if as_ratio else "Cost so far")
    if len(scaled := in_scale(comparison)) < len(comparison.results):
        top = max(np.nanmax(result.breakdown.so_far / divisor) for result in scaled)
        axes.set_ylim(top=1.25 * top)
    if not as_ratio:
        axes.set_ylim(bottom=0)
        axes.yaxis.set_major_formatter(amount_labels(axes.get_ylim()[1]))
    axes.set_xlabel(f"{unit} from the first request")
    axes.margins(x=0)
    axes.grid()
    return figure


@house_style()
def by_disk_size(curves: dict[str, dict[float, float]]) -> Figure:
    figure = Figure(figsize=(4.6, 3.4))
    axes = figure.subplots()
    for name, curve in curves.items():
        axes.plot(list(curve), list(curve.values()), "o-", color=_POLICY_COLOURS[name], label=name)
    axes.set_xscale("log")
    axes.set_xticks(CURVE_FACTORS, [f"{factor:g} ×" for factor in CURVE_FACTORS])
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(EngFormatter("B"))
    axes.set_title("Traffic against the size of the disks")
    axes.set_xlabel("times your disks")
    axes.legend()
    axes.grid()
    return figure


@house_style()
def by_node(comparison: Comparison) -> dict[str, Figure]:
    """A figure for each row, all on one scale."""
    line = comparison.setup.line
    # On a long line, each bar is the mean of several neighbours.
    bounds = np.append(np.arange(0, line.nodes, -(-line.nodes // _MAX_BARS)), line.nodes)
    edges = bounds + 0.5
    bars = {}
    for result in comparison.cheapest_first:
        costs = np.array([result.breakdown.storage_by_node, result.breakdown.transfer_by_node])
        bars[result.name] = np.add.reduceat(costs, bounds[:-1], axis=1) / np.diff(bounds)
    highest = max(bars[result.name].sum(axis=0).max() for result in in_scale(comparison))

    figures = {}
    for name, (storage, transfer) in bars.items():
        figures[name] = Figure(figsize=(2.3, 1.7 + label_inches(line)))
        axes = figures[name].subplots()
        axes.stairs(storage + transfer, edges, fill=True, color=TRANSFER)
        axes.stairs(storage, edges, fill=True, color=STORAGE)
        axes.set_ylim(0, 1.03 * highest)
        if line.nodes <= 32:
            axes.vlines(edges[1:-1], 0, highest, color="white", linewidth=1)
        axes.set_title(name + " (cut off)" * bool((storage + transfer).max() > 1.03 * highest))
        axes.yaxis.set_major_formatter(amount_labels(highest))
        axes.grid(axis="y")
        label_nodes(axes, line, list(range(line.nodes + 1)), first=1)
    return figures
