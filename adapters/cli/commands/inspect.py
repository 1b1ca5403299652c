"""`dline inspect`."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from adapters.basics.durations import SECOND_US
from adapters.cli.binding import flag_only
from adapters.cli.options import AsJson, LineOptions
from adapters.cli.output import print_facts, print_json, print_table, print_warning
from adapters.cli.trace_options import TraceOptions, TracePaths

if TYPE_CHECKING:
    from adapters.config.setup import Setup
    from adapters.traces.tally import File

_ROWS_SHOWN = 5
_LOCATIONS_SHOWN = 20


def inspect(
    paths: TracePaths,
    line: LineOptions,
    reading: TraceOptions,
    print_config: Annotated[
        bool,
        flag_only(
            Option(
                "--print-config",
                help="Print a config file: a shield, and an edge for each location.",
            )
        ),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Show what is understood of a trace: format, columns, time span, places and skipped lines."""
    from datetime import timedelta

    from adapters.traces.batch import PURGE
    from adapters.traces.fields.times import format_time
    from adapters.traces.opening.charsets import valid_unicode
    from adapters.traces.starter import by_share

    setup = line.setup()
    if print_config:
        config = _starter_config(paths, reading, setup)
        print(json.dumps({"config": config}) if as_json else config)
        return
    names = setup.line.names
    rows: list[tuple[str, str, str, int]] = []
    requests_at: Counter[int] = Counter()
    with reading.open(paths, setup, sizes=True) as trace:
        for batch in trace.batches():
            requests_at.update(batch.nodes)
            shown = batch.part(0, _ROWS_SHOWN - len(rows))
            for time_us, content, node, size in zip(*shown, strict=True):
                place = "(purge)" if node == PURGE else names[node - 1]
                rows.append((format_time(time_us), place, content, size))
    del requests_at[PURGE]
    summary = trace.summary
    first, last = format_time(summary.first_time_us), format_time(summary.last_time_us)
    by_node = {names[node - 1]: count for node, count in sorted(requests_at.items())}
    locations = by_share(summary.locations)
    header = ("time", "node", "content", "size")[: 4 if summary.has_sizes else 3]

    if as_json:
        files = [
            {
                "file": valid_unicode(file.name),
                "format": file.tally.saved_as.format,
                "compression": file.tally.saved_as.compressions,
                "encoding": file.tally.saved_as.encoding,
                "columns": {role: valid_unicode(name) for role, name in _columns(file).items()},
                "requests": file.tally.requests,
                "wrappers": file.tally.saved_as.wrappers,
                "fields": list(map(valid_unicode, file.tally.fields)),
            }
            for file in summary.files
        ]
        sample = [dict(zip(header, row, strict=False)) for row in rows]
        details = {"first_time": first, "last_time": last, "nodes": by_node, "rows": sample}
        totals = {"total_bytes": summary.total_bytes, "locations": dict(locations)}
        print_json({"files": files, **summary.as_dict(), **totals, **details})
        return
    span = timedelta(seconds=(summary.last_time_us - summary.first_time_us) // SECOND_US)
    print_facts(
        [
            *_file_facts(summary.files),
            ("time span", f"{first} to {last} ({span})"),
            *summary.facts(),
            ("bytes", summary.total_bytes if summary.has_sizes else "no sizes are logged"),
            ("nodes", ", ".join(f"{name}: {count:,}" for name, count in by_node.items())),
        ]
    )
    if locations:
        print()
        _print_locations(locations)
    print()
    print_table(header, (row[: len(header)] for row in rows), text_columns=3)


def _starter_config(paths: Sequence[Path], options: TraceOptions, setup: "Setup") -> str:
    from adapters.traces.starter import starter_config
    from adapters.traces.trace import Trace

    with Trace(paths, replace(options.reading(), survey=True), setup) as trace:
        summary = trace.summary
    for warning in summary.warnings():
        print_warning(warning)
    return starter_config(summary.locations, summary.requests, setup.line, options.as_keys())


def _print_locations(locations: list[tuple[str, int]]) -> None:
    total = sum(count for _, count in locations)
    shown, rest = locations[:_LOCATIONS_SHOWN], locations[_LOCATIONS_SHOWN:]
    if rest:
        shown.append((f"{len(rest):,} others", sum(count for _, count in rest)))
    rows = ((name, count, f"{count / total:.1%}") for name, count in shown)
    print_table(("edge location", "requests", "share"), rows)
    print("--print-config makes a tree of these.")


def _columns(file: "File") -> dict[str, str]:
    """A role has several names where the file's columns change on the way."""
    from adapters.traces.fields.names import ROLES

    found = sorted(file.tally.columns)
    names = {role: " or ".join(name for each, name in found if each == role) for role in ROLES}
    return {role: name for role, name in names.items() if name}


def _file_facts(files: list["File"]) -> list[tuple[str, object]]:
    """Files that are read alike are shown together."""
    from adapters.traces.fields.advice import list_names

    alike: dict[tuple[str, str, str], list[str]] = {}
    for file in files:
        name, compressions, encoding, wrappers = file.tally.saved_as
        kind = (" in ".join([name, *reversed(wrappers)]), *compressions, encoding)
        columns = ", ".join(f"{role}={name}" for role, name in _columns(file).items())
        used = {name for _, name in file.tally.columns}
        unused = [name for name in file.tally.fields if name not in used]
        saved_as = "left out" if file.tally.left_out else ", ".join(filter(None, kind))
        alike.setdefault((saved_as, columns, list_names(unused)), []).append(file.name)
    facts: list[tuple[str, object]] = []
    for (saved_as, columns, other_fields), (name, *others) in alike.items():
        facts.append(("file", f"{name} and {len(others):,} more" if others else name))
        facts += [("  format", saved_as), ("  columns", columns or "none")]
        facts += [("  unused", other_fields)] if other_fields else []
    return facts
