"""The demo as it runs: a live picture on a terminal, plain lines anywhere else."""

import asyncio
import math
import time
from typing import Any, TextIO

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from adapters.basics.text import describe_cost
from adapters.config.setup import Setup
from adapters.daemon.daemon import Daemon
from adapters.metrics.node_groups import node_groups
from adapters.money.amounts import format_money
from adapters.simulator.simulation import Simulation

_FRAME_SECONDS = 0.25
_MAX_ROWS = 16


def comparison(daemon: Daemon) -> dict[str, Any]:
    """The shadows' bills and the bound, with the acting policy's on the same sample."""
    if not (shadows := daemon.shadows):
        return {}
    bills = shadows.bills
    compared: dict[str, Any] = {
        "sample": shadows.sample.share,
        "sample_cost": daemon.sample_bill.cost.as_dict(),
        "shadows": {name: bill.cost.as_dict() for name, bill in bills.items()},
        "lower_bound": shadows.bound if shadows.has_bound else None,
    }
    if daemon.settings.setup.prices:
        compared["sample_money"] = {
            "acting": daemon.sample_bill.money.as_dict(),
            "shadows": {name: bill.money.as_dict() for name, bill in bills.items()},
            "lower_bound": shadows.bound_money if shadows.has_bound else None,
        }
    return compared


def comparison_facts(setup: Setup, compared: dict[str, Any]) -> list[tuple[str, str]]:
    """In money where there are prices."""
    policy, money = setup.policy, compared.get("sample_money")
    if not (bound := (money or compared).get("lower_bound")):
        return []
    acting = money["acting"] if money else compared["sample_cost"]
    shadows = (money or compared)["shadows"]
    totals = {name: bill["total"] for name, bill in {**shadows, policy: acting}.items()}

    def amount(value: float) -> str:
        return format_money(value, bound, setup.money_sign) if money else f"{value:,}"

    on_sample = f", on {compared['sample']:.0%} of the contents" if compared["sample"] < 1 else ""
    facts = [("lower bound", amount(bound) + on_sample)]
    for name, bill in [(f"{policy} (acting)", acting), *shadows.items()]:
        facts.append((name, f"{amount(bill['total'])} = {bill['total'] / bound:.2f} × the bound"))
    if totals.get("dline", 0) > totals.get("origin", math.inf):
        why = "dline insures against the worst traffic, so here it costs more than no caching"
        facts.append(("note", f"{why} (origin): for a real line, use --policy adaptive"))
    return facts


async def show(simulation: Simulation, daemon: Daemon, screen: TextIO) -> None:
    """Keep showing the line until cancelled."""
    started = time.monotonic()
    if not screen.isatty():
        while True:
            await asyncio.sleep(1)
            copies = sum(simulation.partitions[0].caches.copies)
            print(f"{_headline(simulation, started)}  copies {copies:,}", file=screen, flush=True)
    console = Console(file=screen)
    history = [simulation.partitions[0].caches.crossings.copy()]
    with Live(console=console, auto_refresh=False, transient=True) as live:
        while True:
            await asyncio.sleep(_FRAME_SECONDS)
            history.append(simulation.partitions[0].caches.crossings.copy())
            del history[: -round(1 / _FRAME_SECONDS) - 1]
            recent = [now - then for now, then in zip(history[-1], history[0], strict=True)]
            facts = Table.grid(padding=(0, 2))
            for label, value in comparison_facts(daemon.settings.setup, comparison(daemon)):
                facts.add_row(Text(label), Text(value))
            rows = max(2, min(_MAX_ROWS, console.height - facts.row_count - 6))
            headline = Text(_headline(simulation, started), style="bold")
            live.update(Group(headline, _line(simulation, recent, rows), facts), refresh=True)


def _headline(simulation: Simulation, started: float) -> str:
    return (
        f"{time.monotonic() - started:3.0f} s  requests {simulation.requests:,}  "
        f"violations {simulation.findings.total:,}  cost {describe_cost(simulation.cost)}"
    )


def _line(simulation: Simulation, crossings: list[int], max_rows: int) -> Table:
    line, copies = simulation.planner.line, simulation.partitions[0].caches.copies
    rows = [
        (label, sum(copies[node] for node in nodes), sum(crossings[node] for node in nodes))
        for label, nodes in node_groups(line, max_rows)
    ]
    table = Table(box=None, padding=(0, 1), header_style="dim")
    for heading in ("node", "copies", "", "transfers in/s", ""):
        table.add_column(heading, justify="right")
    most_copies = max(1, *(stored for _, stored, _ in rows))
    most_crossings = max(1, *(crossed for _, _, crossed in rows))
    for label, stored, crossed in rows:
        table.add_row(
            Text(label),
            f"{stored:,}",
            _bar(stored, most_copies, "cyan"),
            f"{crossed:,}",
            _bar(crossed, most_crossings, "yellow"),
        )
    return table


def _bar(value: int, full: int, colour: str) -> ProgressBar:
    return ProgressBar(full, value, width=20, complete_style=colour, finished_style=colour)
