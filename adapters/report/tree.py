"""The tree, drawn with each node's disk and each link's traffic. It is text, so it wraps."""

from collections.abc import Sequence

from adapters.compare.comparison import Comparison
from adapters.compare.results import Result
from adapters.money.amounts import format_bytes
from adapters.report.figures import STORAGE, TRANSFER
from adapters.report.markup import key, text
from planner import Line

#: Past so many rows, or so many tiers, the rest of a node's branches are summed up in one row.
_MAX_ROWS = 48
_MAX_TIERS = 6


def tree_section(comparison: Comparison, result: Result) -> str:
    line, in_bytes = comparison.setup.line, result.bill.in_bytes
    if in_bytes:
        drawing = _Drawing(line, in_bytes.peak_bytes, result.breakdown.link_bytes.tolist(), True)
        disk, link = "disk: the most held at one time", "moved over the link into it"
    else:
        costs = result.breakdown.storage_by_node, result.breakdown.transfer_by_node
        drawing = _Drawing(line, costs[0].tolist(), costs[1].tolist(), False)
        disk, link = "cost of its storage", "cost of the link into it"
    return (
        f"<section><h3>The tree under {text(result.name)}</h3>"
        f'<ul class="keys">{key(disk, STORAGE)}{key(link, TRANSFER)}</ul>'
        f'<div class="tree"><b>origin</b>{drawing.below(0, _MAX_ROWS)}</div></section>'
    )


class _Drawing:
    def __init__(
        self, line: Line, disks: Sequence[float], links: Sequence[float], in_bytes: bool
    ) -> None:
        self._line, self._in_bytes = line, in_bytes
        self._own = {"storage": [0, *disks], "transfer": [0, *links]}
        self._with_all_below = {part: line.sums_below(each) for part, each in self._own.items()}
        self._largest = {part: max(each) or 1 for part, each in self._own.items()}
        self._nodes_below = line.sums_below([1] * (line.nodes + 1))
        self._children: list[list[int]] = [[] for _ in line.tiers]
        for node, parent in enumerate(line.parents, 1):
            self._children[parent].append(node)

    def below(self, parent: int, rows: int) -> str:
        """All below a node in about so many rows. The branches with the most traffic come first."""
        children, links = self._children[parent], self._own["transfer"]
        fits = self._nodes_below[parent] - 1 <= rows
        shown = children
        if self._line.tiers[parent] == _MAX_TIERS:
            shown = []
        elif len(children) > rows:
            shown = sorted(children, key=lambda node: -links[node])[: max(0, rows - 1)]
        spare = rows if fits else (rows - len(shown)) // max(1, len(shown))
        items = [
            self._row(self._line.names[node - 1], {p: each[node] for p, each in self._own.items()})
            + self.below(node, spare)
            for node in shown
        ]
        if rest := set(children) - set(shown):
            count = round(sum(self._nodes_below[node] for node in rest))
            means = {
                p: sum(each[n] for n in rest) / count for p, each in self._with_all_below.items()
            }
            items.append(self._row(f"{count:,} more, on average", means))
        return f"<ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>" if items else ""

    def _row(self, name: str, amounts: dict[str, float]) -> str:
        cells = "".join(
            f'<span class="track"><span class="{part}" '
            f'style="width:{amount / self._largest[part]:.2%}"></span></span>'
            f'<span class="value">{self._amount(amount)}</span>'
            for part, amount in amounts.items()
        )
        label = f"node {name}" if name.isdigit() else name
        return f'<div class="node"><span class="name">{text(label)}</span>{cells}</div>'

    def _amount(self, amount: float) -> str:
        return format_bytes(amount) if self._in_bytes else f"{round(amount):,}"
