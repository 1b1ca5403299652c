"""`dline inspect`."""

from collections import Counter
from typing import TYPE_CHECKING

from adapters.basics.durations import SECOND_US
from adapters.cli.options import AsJson, LineOptions
from adapters.cli.output import print_facts, print_json, print_table
from adapters.cli.trace_options import TraceOptions, TracePaths

if TYPE_CHECKING:
    from adapters.traces.tally import File

_ROWS_SHOWN = 5


def inspect(
    paths: TracePaths, line: LineOptions, reading: TraceOptions, as_json: AsJson = False
) -> None:
    """Show what is understood of a trace: format, columns, time span, places and skipped lines."""
    from datetime import timedelta

    from adapters.traces.batch import PURGE
    from adapters.traces.fields.times import format_time
    from adapters.traces.opening.charsets import valid_unicode

    setup = line.setup()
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
            }
            for file in summary.files
        ]
        sample = [dict(zip(header, row, strict=False)) for row in rows]
        details = {"first_time": first, "last_time": last, "nodes": by_node, "rows": sample}
        print_json(
            {"files": files, **summary.as_dict(), "total_bytes": summary.total_bytes, **details}
        )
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
    print()
    print_table(header, (row[: len(header)] for row in rows), text_columns=3)


def _columns(file: "File") -> dict[str, str]:
    """A role has several names where the file's columns change on the way."""
    from adapters.traces.fields.names import ROLES

    found = sorted(file.tally.columns)
    names = {role: " or ".join(name for each, name in found if each == role) for role in ROLES}
    return {role: name for role, name in names.items() if name}


def _file_facts(files: list["File"]) -> list[tuple[str, object]]:
    """Files that are read alike are shown together."""
    alike: dict[tuple[str, str], list[str]] = {}
    for file in files:
        name, compressions, encoding, wrappers = file.tally.saved_as
        kind = (" in ".join([name, *reversed(wrappers)]), *compressions, encoding)
        columns = ", ".join(f"{role}={name}" for role, name in _columns(file).items())
        alike.setdefault((", ".join(filter(None, kind)), columns), []).append(file.name)
    facts: list[tuple[str, object]] = []
    for (saved_as, columns), (name, *others) in alike.items():
        facts.append(("file", f"{name} and {len(others):,} more" if others else name))
        facts += [("  format", saved_as), ("  columns", columns or "none")]
    return facts
