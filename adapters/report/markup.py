"""Pieces of HTML. Whatever is passed in as text stays text."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from html import escape

from matplotlib.figure import Figure

from adapters.basics.text import printable
from adapters.report.figures import image


def text(value: object) -> str:
    return f"{value:,}" if isinstance(value, int) else escape(printable(str(value)))


def terms(facts: Mapping[str, object]) -> str:
    """The inside of a definition list."""
    return "".join(f"<div><dt>{text(k)}</dt><dd>{text(v)}</dd></div>" for k, v in facts.items())


def table(
    header: Sequence[str], rows: Iterable[Sequence[object]], minor: Collection[str] = ()
) -> str:
    """The `minor` columns give way on a narrow page. Cells carry their heading, for its layout."""
    classes = [' class="minor"' if heading in minor else "" for heading in header]
    head = "".join(
        f'<th scope="col"{c}>{text(h)}</th>' for h, c in zip(header, classes, strict=True)
    )

    def cells(row: Sequence[object]) -> str:
        columns = zip(header, classes, row, strict=True)
        return "".join(f'<td data-heading="{text(h)}"{c}>{text(v)}</td>' for h, c, v in columns)

    body = "\n".join(f"<tr>{cells(row)}</tr>" for row in rows)
    return f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}\n</tbody></table>"


def bar(
    label: str,
    parts: Mapping[str, float],
    value: str,
    mark: float | None = None,
    is_cut: bool = False,
) -> str:
    """One row of a bar chart. `parts` has each part's class and its share of the full width."""
    spans = "".join(
        f'<span class="{k}" style="width:{share:.2%}"></span>' for k, share in parts.items()
    )
    line = "" if mark is None else f'<span class="mark" style="left:{mark:.2%}"></span>'
    line += '<span class="cut"></span>' * is_cut
    track = f'<span class="track">{spans}{line}</span>'
    return f'<span>{text(label)}</span>{track}<span class="value">{text(value)}</span>'


def key(label: str, colour: str, style: str = "block") -> str:
    """One entry of a legend. `style` is a block, a dot, or how a line is drawn."""
    return f'<li><span class="{style}" style="color:{colour}"></span>{text(label)}</li>'


def svg(figure: Figure, label: str) -> str:
    _, _, drawing = image(figure, "svg").decode().partition("<svg")
    return f'<svg role="img" aria-label="{text(label)}"{drawing}'
