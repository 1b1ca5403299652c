"""Looks at what was read, and refuses it or warns where it would pass for a right answer."""

import re
from collections import Counter
from collections.abc import Iterator

from adapters.basics.durations import SECOND_US
from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.traces.fields.advice import list_names
from adapters.traces.fields.names import plain_name
from adapters.traces.fields.times import COMPACT_DAY
from adapters.traces.reading import Reading
from adapters.traces.starter import by_share
from adapters.traces.tally import LINES_SHOWN, File, by_reason

#: Times with this many empty years between them and the bulk of the trace are wild.
_WILD_GAP_YEARS = 10
#: The years 2000 to 2050 as a spreadsheet counts them, in days, if taken for seconds.
_SPREADSHEET_DAYS_US = range(36_526 * SECOND_US, 54_789 * SECOND_US)
#: Fewer requests than this may well be for one content.
_FEW_REQUESTS = 4


def refuse_if_useless(files: list[File]) -> None:
    """A small result from a file that was not understood would pass for an answer.

    A folder or an archive may hold other files than logs, so one with no request is left out.
    """
    for file in files:
        tally = file.tally
        lines = tally.requests + tally.purges + tally.skipped.total()
        if tally.unreadable <= lines / 2:
            continue
        worst = by_reason([file])[0]
        is_misfit = re.match("not a .*(?:log line|layout)", worst.reason.text)
        fault = (
            f"{tally.unreadable:,} of {lines:,} lines are unreadable as {tally.saved_as.format}: "
            f"{worst.describe()}" + ("; give its format with --pattern" if is_misfit else "")
        )
        if "--print-config" in fault and (seen := by_share(tally.locations)):
            fault += f"; the log's locations are {list_names([name for name, _ in seen])}"
        if tally.requests or not tally.is_found:
            raise UserError(fault)
        tally.left_out = fault
    if any(tally.requests for _, tally in files):
        return
    for name, tally in files:
        if tally.left_out:
            raise UserError(f"{name}: {tally.left_out}")
    name = files[0].name if len(files) == 1 else f"any of the {len(files)} files"
    causes = "; ".join(skipped.describe() for skipped in by_reason(files))
    raise UserError(f"no requests in {name}: {causes or 'there are no rows'}")


def require_columns(files: list[File], reading: Reading) -> None:
    found = {role for _, tally in files for role, _ in tally.columns}
    fields = next((tally.fields for _, tally in files if tally.fields), None)
    for role, name in reading.columns.items():
        if fields and name and role not in found:
            raise UserError(
                f"--column {role}: no column or key is named {quoted(name)}; "
                f"the fields are {list_names(fields)}"
            )


def find_warnings(files: list[File], contents: int, first_us: int, last_us: int) -> list[str]:
    """What may have been misread. Each kind is told once, for the first file that has it."""
    found: dict[object, str] = {}
    for file in files:
        for kind, warning in file_warnings(file):
            found.setdefault(kind, warning)
    if left_out := [file for file in files if file.tally.left_out]:
        name, tally = left_out[0]
        others = f", as are {len(left_out) - 1:,} more files" if len(left_out) > 1 else ""
        found["left out"] = f"{name} is left out{others}: {tally.left_out}"
    if first_us % SECOND_US and all(end in _SPREADSHEET_DAYS_US for end in (first_us, last_us)):
        found["days"] = "times are read as seconds; if they are a spreadsheet's days, save dates"
    ends = (str(time_us / SECOND_US) for time_us in (first_us, last_us))
    if all(re.fullmatch(rf"{COMPACT_DAY}\.0", end) for end in ends):
        found["dates"] = "times are read as seconds; if they are dates, write them with dashes"
    return [*found.values(), *_odd_contents(files, contents), *_wild_times(files)]


def file_warnings(file: File, has_line_numbers: bool = True) -> Iterator[tuple[object, str]]:
    """Each with its kind."""
    name, tally = file
    for warning, (line, text) in sorted(tally.warnings.items()):
        where = f"{name}: line {line}" if has_line_numbers else name
        yield warning, f"{where}: {quoted(text, 60)}: {warning}"
    for flag in sorted({flag for flag, _ in tally.evidence}):
        if len(answers := tally.answers(flag)) > 1:
            mixed = f"times are written in several ways ({', '.join(sorted(answers))})"
            yield flag, f"{name}: {mixed}; see --{flag.replace('_', '-')}"
    for suspect, evidence in tally.suspects.items():
        if complaint := evidence.complaint(suspect):
            yield suspect.role, f"{name}: {complaint}"


def _odd_contents(files: list[File], contents: int) -> Iterator[str]:
    requests = sum(tally.requests for _, tally in files)
    if requests < _FEW_REQUESTS or contents not in (1, requests):
        return
    name, tally = next(file for file in files if file.tally.requests)
    columns = dict(sorted(tally.columns))
    column = columns.get("content") or columns["request"]
    if tally.other_content or (contents == 1 and plain_name(column) != "content"):
        which = "the same" if contents == 1 else "a different"
        flag = tally.other_content or "--column content=NAME"
        yield (
            f"{name}: every request has {which} content; if {quoted(column)} is the wrong "
            f"column, give {flag}"
        )


def _wild_times(files: list[File]) -> Iterator[str]:
    years = sum((tally.years for _, tally in files), Counter[int]())
    eras: list[list[int]] = []
    for year in sorted(years):
        if not eras or year - eras[-1][-1] > _WILD_GAP_YEARS:
            eras.append([])
        eras[-1].append(year)
    bulk = max(eras, key=lambda era: sum(years[year] for year in era))
    for era in [era for era in eras if era is not bulk][:LINES_SHOWN]:
        name, tally = next(file for file in files if era[0] in file.tally.years)
        line, text = tally.first_of_year[era[0]]
        others = sum(years[year] for year in era) - 1
        gap = max(era[0] - bulk[-1], bulk[0] - era[-1])
        yield (
            f"{name}: line {line}: wild timestamp {quoted(text, 60)}, about {gap} years from "
            f"the rest{f', with {others:,} more like it' if others else ''}; it is counted"
        )
