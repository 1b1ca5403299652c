"""From a block's columns of text to its requests."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from adapters.basics.durations import SECOND_US
from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.protocol.limits import MAX_CONTENT_BYTES
from adapters.traces.batch import Batch
from adapters.traces.fields import http
from adapters.traces.fields.decimals import DecimalMark, readings
from adapters.traces.fields.looks import ABSENT
from adapters.traces.fields.names import IDS, own_request_pattern, plain_name, size_unit
from adapters.traces.fields.parts import LoggedPart, find_parts
from adapters.traces.fields.places import Places
from adapters.traces.fields.placing import place
from adapters.traces.fields.remaining import STRAY_BYTES, Remaining
from adapters.traces.fields.sizes import BAD, read_size, read_sizes
from adapters.traces.fields.times import CLOCK_ALONE, EARLIEST_EPOCH_SECONDS, TimeReader, TimeRules
from adapters.traces.opening.charsets import has_stray_bytes, valid_unicode
from adapters.traces.reading import Reading
from adapters.traces.rows import Reason, Rows
from adapters.traces.spellings import spellings_in
from adapters.traces.tally import Example, Tally

YEAR_US = 31_556_952 * SECOND_US

_NO_CONTENT = Reason("no content")
_LONG_CONTENT = Reason(f"content longer than {MAX_CONTENT_BYTES} bytes")
_NUMBER_BESIDE_DATE = Reason(
    "time is a bare number beside a date; choose another time, or give --column date= to ignore it"
)
_PADDED = "a content id begins or ends with a space, which is kept"
_LOCAL_TIME = "a change of the clocks repeats or skips this time; the earlier offset is used"
_BAD_SIZE = "this is not a size in bytes, so it is ignored; see --column size=NAME"
_CHOICES = {
    "date_order": "its day, month and year can be read in more than one order: "
    "give --date-order dmy, mdy or ymd",
    "decimal": "its comma may mark decimals or thousands: give --decimal comma or point",
}
_UNIT_SUFFIX = re.compile(r"(?:time|timestamp|ts|epoch)(ms|us|ns)")


class Requests(NamedTuple):
    """Each in time order. The contents of `parts` are the texts of `LoggedPart`s."""

    whole: Batch
    parts: Batch


def to_requests(rows: Rows, reading: Reading, places: Places) -> tuple[Requests | None, Tally]:
    """None if the block's times are still in doubt."""
    requests, tally = _to_requests(rows, reading, places)
    if reading.strict and tally.unreadable:
        firsts = (skips[0] for why, skips in tally.first_skips.items() if why.is_unreadable)
        line, reason, text = min(firsts)
        raise UserError(f"line {line}: {quoted(text)}: {reason.text}")
    return requests, tally


def settle_times(reading: Reading, own: Tally, tallies: Sequence[Tally]) -> Reading:
    """`reading`, with a file's doubts answered by its other lines, or else by the other files."""
    times = reading.times
    for flag, (line, text) in own.doubts.items():
        answers = own.answers(flag) or {a for tally in tallies for a in tally.answers(flag)}
        if len(answers) != 1:
            raise UserError(f"line {line}: {quoted(text)} is ambiguous, as {_CHOICES[flag]}")
        times = replace(times, **{flag: answers.pop()})  # type: ignore[arg-type]
    return replace(reading, times=times)


def _to_requests(rows: Rows, reading: Reading, places: Places) -> tuple[Requests | None, Tally]:
    block = Remaining(rows)
    if not rows.lines:
        return _finish(block, {})
    times = replace(reading.times, timezone=None) if rows.is_utc else reading.times
    _read_times(block, times, rows.prefers_decimal_comma)
    if block.tally.doubts:
        return None, Tally(evidence=block.tally.evidence, doubts=block.tally.doubts)
    if rows.spare_time:
        _warn_of_durations(block, rows.spare_time)
    _read_http(block, reading)
    _check_contents(block)
    place(block, places, reading)
    has_comma = rows.prefers_decimal_comma or reading.times.decimal == "comma"
    mark: DecimalMark = "comma" if has_comma else "point"
    unit = size_unit(block.names.get("size", ""))
    if reading.sizes:
        _read_sizes(block, mark, unit)
    parts = find_parts(block, reading.slicing, lambda text: max(0, read_size(text, mark, unit)))
    return _finish(block, parts)


def _read_times(block: Remaining, rules: TimeRules, prefers_decimal_comma: bool) -> None:
    texts = block.columns["time"]
    has_dates = "date" in block.columns
    if has_dates:
        pairs = zip(block.columns.pop("date"), texts, strict=True)
        clocks = set(filter(CLOCK_ALONE.match, set(texts)))
        texts = [f"{day} {text}" if text in clocks else text for day, text in pairs]
    unit = _UNIT_SUFFIX.fullmatch(plain_name(block.names["time"]))
    if unit and not rules.time_unit:
        rules = replace(rules, time_unit=unit[1])
    reader = TimeReader(rules)
    values = reader.read_all(texts)
    if prefers_decimal_comma and "decimal" in reader.doubts:
        reader = TimeReader(replace(rules, decimal="comma"))
        values = reader.read_all(texts)

    def example(text: str) -> Example:
        return Example(block.lines[[each.strip() for each in texts].index(text)], text)

    block.tally.evidence = reader.evidence
    block.tally.doubts = {flag: example(text) for flag, text in reader.doubts.items()}
    if reader.unclear_local_time:
        block.tally.warnings[_LOCAL_TIME] = example(reader.unclear_local_time)
    block.columns |= {"time": texts, "time_us": values}
    block.drop(values, {reason: reason for reason in reader.reasons}, texts)
    if has_dates:
        block.judge("time", _judge_time_beside_date)


def _warn_of_durations(block: Remaining, spare_time: str) -> None:
    if block.lines and block.columns["time_us"][0] < EARLIEST_EPOCH_SECONDS * SECOND_US:
        warning = (
            f"so small a time may be a duration, and {quoted(spare_time)} the real time; "
            "choose with --column time=NAME"
        )
        block.tally.warnings[warning] = Example(block.lines[0], block.columns["time"][0][:200])


def _read_http(block: Remaining, reading: Reading) -> None:
    columns = block.columns
    if "request" in columns:
        parts = {text: http.split_request(text) for text in set(columns["request"])}
        columns.setdefault("method", [parts[text][0] for text in columns["request"]])
        if "content" not in columns:
            columns["content"] = [parts[text][1] for text in columns["request"]]
            block.judge("request", lambda text: None if parts[text][1] else http.NO_REQUEST)
    if reading.purges and "method" in columns:
        statuses = columns.get("status", [""] * len(block.lines))
        columns["purge"] = list(map(http.is_purge, columns["method"], statuses))
        for role in {"method", "status", "node", "size", "viewer"} & {*columns}:
            pairs = zip(columns[role], columns["purge"], strict=True)
            columns[role] = ["" if is_purge else text for text, is_purge in pairs]
    if not reading.keep_all:
        _warn_of_unknown_methods(block, reading)
        block.judge("method", http.judge_method)
        block.judge("status", http.judge_status)
        if "viewer" in columns:
            _drop_own_requests(block)
    columns["content"] = http.content_ids(
        columns["content"], columns.get("host"), columns.get("query"), reading.drop_query
    )


def _drop_own_requests(block: Remaining) -> None:
    is_own = own_request_pattern(block.names["viewer"]).fullmatch
    values = set(block.columns["viewer"]) - ABSENT
    block.drop(block.columns["viewer"], {v: http.OWN_REQUEST for v in values if is_own(v.strip())})


def _warn_of_unknown_methods(block: Remaining, reading: Reading) -> None:
    """A scanner's made-up method is answered with an error. One that was served may be a read."""
    methods = block.columns.get("method", [])
    if not (unknown := {method for method in set(methods) if not http.is_known_method(method)}):
        return
    statuses = block.columns.get("status", [""] * len(methods))
    for line, method, status in zip(block.lines, methods, statuses, strict=True):
        if method in unknown and not http.judge_status(status):
            can_drop_column = "method" in block.names and "method" not in reading.columns
            flag = "--column method=" if can_drop_column else "--keep-all"
            warning = f"this is no known method, so it is filtered; {flag} counts every method"
            block.tally.warnings[warning] = Example(line, method[:200])
            return


def _check_contents(block: Remaining) -> None:
    contents = block.columns["content"]
    joined = "\n".join(["", *contents, ""])
    if " " in joined and ("\n " in joined or " \n" in joined):
        block.notice(_PADDED, "content", lambda text: text != text.strip(" "))
    if has_stray_bytes(joined):
        block.notice(STRAY_BYTES, "content", has_stray_bytes)
    if has_stray_bytes(joined) or "\ufffd" in joined:
        contents = block.columns["content"] = list(map(valid_unicode, contents))
        joined = "\n".join(["", *contents, ""])
    if plain_name(block.names.get("content", "")) not in ("content", *IDS.split()):
        sites = Counter[str]()
        for host, count in Counter(block.columns.get("host", ())).items():
            sites[http.site_of(host)] += count
        block.tally.spellings = spellings_in(joined, sites)
    # A character is at most four bytes.
    if not all(0 < size <= MAX_CONTENT_BYTES // 4 for size in set(map(len, contents))):
        block.judge("content", _judge_content)


def _read_sizes(block: Remaining, mark: DecimalMark, unit: int) -> None:
    texts = block.columns.get("size")
    sizes = [0] * len(block.lines)
    if texts:
        sizes = read_sizes(texts, mark, unit)
        if bad := sizes.count(BAD):
            first = sizes.index(BAD)
            block.tally.warnings[_BAD_SIZE] = Example(block.lines[first], texts[first][:200])
            block.tally.bad_sizes = bad
            sizes = [max(size, 0) for size in sizes]
    block.tally.total_bytes = sum(sizes)
    block.columns["bytes"] = sizes


def _finish(block: Remaining, parts: dict[int, LoggedPart]) -> tuple[Requests, Tally]:
    block.tally.add_skips(block.skips)
    if not block.lines:
        return Requests(Batch.of([]), Batch.of([])), block.tally
    times_us, texts = block.columns["time_us"], block.columns["time"]
    sizes = block.columns.get("bytes", [])
    whole = Batch(times_us, block.columns["content"], block.columns["at"], sizes)
    partial = Batch.of([])
    if parts:
        is_whole = bytearray(b"\1") * len(times_us)
        for row in parts:
            is_whole[row] = False
        partial = Batch.of([(times_us[i], parts[i].text(), whole.nodes[i], 0) for i in parts])
        whole = whole.where(bytes(is_whole))
    requests = Requests(whole.in_time_order(), partial.in_time_order())
    ends = [each.times_us[at] for each in requests if each.times_us for at in (0, -1)]
    years = [min(ends) // YEAR_US]
    if years[0] == max(ends) // YEAR_US:
        block.tally.years[years[0]] = len(times_us)
    else:
        years = [time_us // YEAR_US for time_us in times_us]
        block.tally.years.update(years)
    for year in block.tally.years:
        first = years.index(year)
        block.tally.first_of_year[year] = Example(block.lines[first], texts[first][:200])
    return requests, block.tally


def _judge_time_beside_date(text: str) -> Reason | None:
    """A small number there is a duration or a time of day, and not seconds since 1970."""
    numbers = [] if ":" in text else readings(text).values()
    return _NUMBER_BESIDE_DATE if any(n < EARLIEST_EPOCH_SECONDS for n in numbers) else None


def _judge_content(content: str) -> Reason | None:
    if len(content.encode()) > MAX_CONTENT_BYTES:
        return _LONG_CONTENT
    return None if content else _NO_CONTENT
