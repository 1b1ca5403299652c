"""The three kinds of panel, and the frame that all dashboards share."""

from collections.abc import Mapping, Sequence
from itertools import count
from string import ascii_uppercase
from typing import TypeVar

from grafana_foundation_sdk.builders import (
    bargauge,
    common,
    dashboard,
    prometheus,
    stat,
    timeseries,
)
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model

#: Grafana's names for units.
COUNT = "short"
SECONDS = "s"
BYTES = "bytes"
SHARE = "percentunit"
REQUESTS_PER_SECOND = "reqps"
PER_SECOND = "cps"
TIMES = "suffix:×"
#: Prices are per 10⁹ bytes, and in a currency that dline is not told.
DECIMAL_BYTES = "decbytes"
DECIMAL_BYTES_PER_SECOND = "Bps"
MONEY = "short"

DAEMON = "{{instance}}"
POLICY = "{{policy}} ({{role}})"
TIER = "tier {{tier}}"
NO_PRICES = "Needs prices"
NO_DISKS = "Needs fixed disks"

Panel = stat.Panel | timeseries.Panel | bargauge.Panel
#: PromQL by its legend.
Queries = Mapping[str, str]

_AnyPanel = TypeVar("_AnyPanel", stat.Panel, timeseries.Panel, bargauge.Panel)
_DATASOURCE = style.DataSourceRef("prometheus", "${datasource}")
_TAG = "dline"
_GRID_WIDTH = 24


def figure(
    title: str, description: str, unit: str, queries: Queries, red_from: float | None = None
) -> stat.Panel:
    """A number as of the end of the time range."""
    panel = (
        _filled(stat.Panel(), title, description, unit, queries, instant=True)
        .height(4)
        # This makes $__interval fine enough for a subquery, however narrow the panel is.
        .max_data_points(1000)
        .graph_mode(style.BigValueGraphMode.NONE)
        .reduce_options(_last_value())
    )
    if red_from is None:
        return panel.color_mode(style.BigValueColorMode.NONE)
    steps = [model.Threshold(None, "green"), model.Threshold(red_from, "red")]
    return panel.thresholds(
        dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)
    )


def chart(
    title: str, description: str, unit: str, queries: Queries, *, stacked: bool = False
) -> timeseries.Panel:
    legend = (
        common.VizLegendOptions()
        .show_legend(True)
        .display_mode(style.LegendDisplayMode.LIST)
        .placement(style.LegendPlacement.BOTTOM)
    )
    tooltip = (
        common.VizTooltipOptions().mode(style.TooltipDisplayMode.MULTI).sort(style.SortOrder.NONE)
    )
    stacking = style.StackingMode.NORMAL if stacked else style.StackingMode.NONE
    return (
        _filled(timeseries.Panel(), title, description, unit, queries, instant=False)
        .height(8)
        .legend(legend)
        .tooltip(tooltip)
        .axis_soft_min(0)
        .show_points(style.VisibilityMode.NEVER)
        .stacking(common.StackingConfig().mode(stacking))
        .fill_opacity(50 if stacked else 0)
    )


def bars(title: str, description: str, unit: str, queries: Queries) -> bargauge.Panel:
    return (
        _filled(bargauge.Panel(), title, description, unit, queries, instant=True)
        .height(8)
        .min(0)
        .orientation(style.VizOrientation.HORIZONTAL)
        .display_mode(style.BarGaugeDisplayMode.BASIC)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("blue"))
        .reduce_options(_last_value())
    )


def assemble(
    name: str, description: str, rows: Mapping[str, Sequence[Panel]], *, by_daemon: bool = True
) -> model.Dashboard:
    """A dashboard of titled rows. The panels of a row share its width equally."""
    others = (
        dashboard.DashboardLink("dline")
        .type(model.DashboardLinkType.DASHBOARDS)
        .tags([_TAG])
        .include_vars(True)
        .keep_time(True)
    )
    # The SDK's default would hide the link in a menu; None leaves the key out.
    others.build().placement = None  # type: ignore[assignment]
    board = (
        dashboard.Dashboard(f"dline / {name}")
        .uid(f"dline-{name.lower()}")
        .description(description)
        .tags([_TAG])
        .link(others)
        .time("now-15m", "now")
        .refresh("10s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus")
        )
        # This is the one metric that a daemon has while it recovers, too.
        .with_variable(_choice("job", "Line", "dline_ready"))
    )
    if by_daemon:
        board.with_variable(
            _choice("instance", "Daemons", 'up{job="$job"}')
            .multi(True)
            .include_all(True)
            .all_value(".+")
            .current(model.VariableOption(True, ["All"], ["$__all"]))
        )
    ids = count(1)
    for title, panels in rows.items():
        board.with_row(dashboard.Row(title).id(next(ids)))
        for panel in panels:
            board.with_panel(panel.id(next(ids)).span(_GRID_WIDTH // len(panels)))
    return board.build()


def _filled(
    panel: _AnyPanel, title: str, description: str, unit: str, queries: Queries, *, instant: bool
) -> _AnyPanel:
    for ref_id, (legend, expression) in zip(ascii_uppercase, queries.items(), strict=False):
        query = prometheus.Dataquery().ref_id(ref_id).legend_format(legend).expr(expression)
        panel.with_target(query.instant() if instant else query.range())
    return panel.title(title).description(description).unit(unit).datasource(_DATASOURCE)


def _last_value() -> common.ReduceDataOptions:
    return common.ReduceDataOptions().calcs(["lastNotNull"])


def _choice(label: str, title: str, among: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(label)
        .label(title)
        .datasource(_DATASOURCE)
        .query(f"label_values({among}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )
