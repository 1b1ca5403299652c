"""A comparison's rows as a table for people, cheapest first."""

from collections.abc import Callable
from functools import partial

from adapters.compare.comparison import Comparison
from adapters.compare.results import Result
from adapters.money.amounts import format_bytes


def amount_format(comparison: Comparison) -> Callable[[float], str]:
    """With as many decimals in every row."""
    return partial(comparison.setup.format_amount, like=comparison.lower_bound)


def policy_table(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    """The header and the rows. The first two columns are text."""
    rows = [_cells(comparison, result) for result in comparison.cheapest_first]
    return list(rows[0]), [list(row.values()) for row in rows]


def _cells(comparison: Comparison, result: Result) -> dict[str, str]:
    amount, (storage, transfer) = amount_format(comparison), result.bill.amounts
    cells = {
        "policy": result.name,
        "note": result.note,
        "storage": amount(storage),
        "transfer": amount(transfer),
        "total": amount(result.total),
    }
    if not comparison.setup.line.rent:
        del cells["storage"], cells["transfer"]
    if comparison.is_estimate:
        cells["95% interval"] = f"±{result.margin / result.total:.1%}"
    cells["ratio"] = f"{result.total / comparison.lower_bound:.2f}"
    cells["served locally"] = f"{result.local_share:.1%}"
    if in_bytes := result.bill.in_bytes:
        cells["byte hits"] = f"{in_bytes.byte_hit_ratio:.1%}"
        cells["from origin"] = format_bytes(in_bytes.origin_bytes)
        cells["most held" if comparison.setup.line.disks else "largest disk"] = format_bytes(
            max(in_bytes.peak_bytes)
        )
    return cells
