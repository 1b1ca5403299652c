"""What the report's figures share: their look, their axes, and their way into a file."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, Formatter, MaxNLocator, StrMethodFormatter

from adapters.basics.durations import SECOND_US
from planner import Line

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
STORAGE = "#0072b2"
TRANSFER = "#e69f00"
PURGE = "#cc79a7"
INK = "#1f2933"
FAINT = "#9aa5b1"

_STYLE: dict[str, Any] = {
    "text.parse_math": False,  # A $ in a content id or a node's name is only a $.
    "svg.fonttype": "none",
    "svg.hashsalt": "dline",  # The same figure gives the same file.
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": INK,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e8ebef",
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}
_TIME_UNITS_US = {"days": 86_400 * SECOND_US, "hours": 3_600 * SECOND_US, "minutes": 60 * SECOND_US}
_MAX_NAME_CHARS = 14


@contextmanager
def house_style() -> Iterator[None]:
    """In force while a figure is built and while it is saved, whatever the user's matplotlibrc."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # An SVG gets the reader's fonts.
        yield


@house_style()
def image(figure: Figure, image_format: str) -> bytes:
    unstamped = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    file = BytesIO()
    figure.savefig(file, format=image_format, dpi=150, metadata=unstamped)
    return file.getvalue()


def label_inches(line: Line) -> float:
    """The height that the nodes' names take below an axis."""
    return 0.08 * min(_MAX_NAME_CHARS, max(map(len, line.names)))


def label_nodes(axes: Axes, line: Line, places: list[int], first: int) -> None:
    """Name some of the nodes from `first` on; node i is drawn at `places[i]`."""
    locator = MaxNLocator(8 if line.nodes <= 8 else 4, integer=True, steps=[1, 2, 4, 5, 8, 10])
    names = [shortened(name, _MAX_NAME_CHARS) for name in ("0", *line.names)]
    nodes = sorted(
        {int(at) for at in locator.tick_values(0, line.nodes) if first <= at <= line.nodes}
    )
    axes.set_xticks([places[node] for node in nodes], [names[node] for node in nodes])
    if not all(names[node].isdigit() for node in nodes):
        axes.tick_params("x", labelrotation=90)


def amount_labels(largest: float) -> Formatter:
    """Such as 250k. A small amount of money is written out, since 5m would read as millions."""
    return EngFormatter(sep="") if largest >= 1000 else StrMethodFormatter("{x:g}")


def time_unit(duration_us: int) -> tuple[str, int]:
    """The name and the microseconds of a unit that suits an axis of this length."""
    fitting = (unit for unit in _TIME_UNITS_US.items() if duration_us >= 3 * unit[1])
    return next(fitting, ("seconds", SECOND_US))


def shortened(text: str, limit: int) -> str:
    return text if len(text) <= limit else text[: limit - 1] + "…"
