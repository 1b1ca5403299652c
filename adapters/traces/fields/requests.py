"""From a block's columns of text to its requests.

Each step judges a column's distinct values once, and drops the rows that fail from all columns.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

from adapters.basics.durations import SECOND_US
from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.protocol.limits import MAX_CONTENT_BYTES
from adapters.traces.batch import PURGE, Batch
from adapters.traces.fields import http
from adapters.traces.fields.decimals import readings
from adapters.traces.fields.memo import map_distinct
from adapters.traces.fields.names import plain_name
from adapters.traces.fields.places import METHODS, NOWHERE, Places, bare_client
from adapters.traces.fields.sizes import BAD, read_sizes
from adapters.traces.fields.times import CLOCK_ALONE, EARLIEST_EPOCH_SECONDS, TimeReader, TimeRules
from adapters.traces.opening.charsets import has_stray_bytes, valid_unicode
from adapters.traces.reading import Reading
from adapters.traces.rows import Reason, Rows, Skip
from adapters.traces.tally import Example, Tally

YEAR_US = 31_556_952 * SECOND_US

_NO_CONTENT = Reason("no content")
_LONG_CONTENT = Reason(f"content longer than {MAX_CONTENT_BYTES} bytes")
_UNKNOWN_NODE = Reason("unknown node; check --nodes or the config's names")
_NO_PLACE = Reason(
    "no node or client, and no location that the config lists; give --spread, or a config "
    "such as `dline inspect --print-config` makes"
)
_NUMBER_BESIDE_DATE = Reason(
    "time is a bare number beside a date; give --column time=NAME, or --column date= to ignore it"
)
_STRAY_BYTES = "bytes that are not text in this encoding are kept as they are; see --encoding"
_PADDED = "a content id begins or ends with a space, which is kept"
_LOCAL_TIME = "a change of the clocks repeats or skips this time; the earlier offset is used"
_UNMAPPED = "no node is known for this request, so it is placed by hash; see --place"
_BAD_SIZE = "this is not a size in bytes, so it is ignored; see --column size=NAME"
#: Holds a purge's place among the nodes until all requests have theirs.
_PURGING = -1
_CHOICES = {
    "date_order": "its day, month and year can be read in more than one order: "
    "give --date-order dmy, mdy or ymd",
    "decimal": "its comma may mark decimals or thousands: give --decimal comma or point",
}
_UNIT_SUFFIX = re.compile(r"(?:time|timestamp|ts|epoch)(ms|us|ns)")


def to_requests(rows: Rows, reading: Reading, places: Places) -> tuple[Batch | None, Tally]:
    """The block's requests in file order; None if its times are still in doubt."""
    batch, tally = _to_requests(rows, reading, places)
    if reading.strict and tally.unreadable:
        firsts = (skips[0] for why, skips in tally.first_skips.items() if why.is_unreadable)
        line, reason, text = min(firsts)
        raise UserError(f"line {line}: {quoted(text)}: {reason.text}")
    return batch, tally


def require_place(rows: Rows, reading: Reading) -> None:
    if not rows.lines or reading.spread or reading.survey or {*METHODS.values()} & {*rows.names}:
        return
    open_roles = [role for role in ("node", "location", "client") if role not in reading.columns]
    lost = [role for role in METHODS.values() if reading.columns.get(role)]
    fault = f"no column is named {quoted(reading.columns[lost[0]])}, so " if lost else ""
    raise UserError(
        f"{fault}no node, edge location or client says where the requests arrive: give --spread "
        "to spread them over the line"
        + (f", or --column {open_roles[0]}=NAME" if open_roles else "")
    )


def settle_times(reading: Reading, own: Tally, tallies: Sequence[Tally]) -> Reading:
    """`reading`, with a file's doubts answered by its other lines, or else by the other files."""
    times = reading.times
    for flag, (line, text) in own.doubts.items():
        answers = own.answers(flag) or {a for tally in tallies for a in tally.answers(flag)}
        if len(answers) != 1:
            raise UserError(f"line {line}: {quoted(text)} is ambiguous, as {_CHOICES[flag]}")
        times = replace(times, **{flag: answers.pop()})  # type: ignore[arg-type]
    return replace(reading, times=times)


def _to_requests(rows: Rows, reading: Reading, places: Places) -> tuple[Batch | None, Tally]:
    columns = _Columns(rows)
    if not rows.lines:
        return columns.finish()
    times = replace(reading.times, timezone=None) if rows.is_utc else reading.times
    columns.read_times(times, rows.prefers_decimal_comma)
    if columns.tally.doubts:
        return None, Tally(evidence=columns.tally.evidence, doubts=columns.tally.doubts)
    if rows.spare_time:
        columns.warn_of_durations(rows.spare_time)
    columns.read_http(reading)
    columns.check_contents()
    columns.place(places, reading)
    if reading.sizes:
        columns.read_sizes(rows.prefers_decimal_comma or reading.times.decimal == "comma")
    return columns.finish()


class _Columns:
    def __init__(self, rows: Rows) -> None:
        self.tally = Tally(columns=set(rows.names.items()))
        self._names = rows.names
        self._has_opaque_clients = rows.has_opaque_clients
        self._columns: dict[str, list[Any]] = dict(rows.columns)
        self._lines = rows.lines
        self._skips = list(rows.skips)

    def read_times(self, rules: TimeRules, prefers_decimal_comma: bool) -> None:
        texts = self._columns["time"]
        has_dates = "date" in self._columns
        if has_dates:
            pairs = zip(self._columns.pop("date"), texts, strict=True)
            texts = [f"{day} {text}" if CLOCK_ALONE.match(text) else text for day, text in pairs]
        unit = _UNIT_SUFFIX.fullmatch(plain_name(self._names["time"]))
        if unit and not rules.time_unit:
            rules = replace(rules, time_unit=unit[1])
        reader = TimeReader(rules)
        values = reader.read_all(texts)
        if prefers_decimal_comma and "decimal" in reader.doubts:
            reader = TimeReader(replace(rules, decimal="comma"))
            values = reader.read_all(texts)

        def example(text: str) -> Example:
            return Example(self._lines[[each.strip() for each in texts].index(text)], text)

        self.tally.evidence = reader.evidence
        self.tally.doubts = {flag: example(text) for flag, text in reader.doubts.items()}
        if reader.unclear_local_time:
            self.tally.warnings[_LOCAL_TIME] = example(reader.unclear_local_time)
        self._columns |= {"time": texts, "time_us": values}
        self._drop(values, {reason: reason for reason in reader.reasons}, texts)
        if has_dates:
            self._judge("time", _judge_time_beside_date)

    def warn_of_durations(self, spare_time: str) -> None:
        if self._lines and self._columns["time_us"][0] < EARLIEST_EPOCH_SECONDS * SECOND_US:
            warning = (
                f"so small a time may be a duration, and {quoted(spare_time)} the real time; "
                "choose with --column time=NAME"
            )
            self.tally.warnings[warning] = Example(self._lines[0], self._columns["time"][0][:200])

    def read_http(self, reading: Reading) -> None:
        columns = self._columns
        if "request" in columns:
            parts = {text: http.split_request(text) for text in set(columns["request"])}
            columns.setdefault("method", [parts[text][0] for text in columns["request"]])
            if "content" not in columns:
                columns["content"] = [parts[text][1] for text in columns["request"]]
                self._judge("request", lambda text: None if parts[text][1] else http.NO_REQUEST)
        if reading.purges and "method" in columns:
            statuses = columns.get("status", [""] * len(self._lines))
            columns["purge"] = list(map(http.is_purge, columns["method"], statuses))
            for role in {"method", "status", "node", "size"} & {*columns}:
                pairs = zip(columns[role], columns["purge"], strict=True)
                columns[role] = ["" if is_purge else text for text, is_purge in pairs]
        if not reading.keep_all:
            self._judge("method", http.judge_method)
            self._judge("status", http.judge_status)
        columns["content"] = http.content_ids(
            columns["content"], columns.get("host"), columns.get("query"), reading.drop_query
        )

    def check_contents(self) -> None:
        contents = self._columns["content"]
        joined = "\n".join(["", *contents, ""])
        if " " in joined and ("\n " in joined or " \n" in joined):
            self._notice(_PADDED, "content", lambda text: text != text.strip(" "))
        if has_stray_bytes(joined):
            self._notice(_STRAY_BYTES, "content", has_stray_bytes)
        if has_stray_bytes(joined) or "\ufffd" in joined:
            contents = self._columns["content"] = list(map(valid_unicode, contents))
        # A character is at most four bytes.
        if not all(0 < size <= MAX_CONTENT_BYTES // 4 for size in set(map(len, contents))):
            self._judge("content", _judge_content)

    def place(self, places: Places, reading: Reading) -> None:
        columns = self._columns
        named = columns.get("location", columns.get("node") if reading.survey else None)
        self.tally.locations.update(named or ())
        if reading.survey:
            columns["at"] = [1] * len(self._lines)
            self.tally.places["spread"] = len(self._lines)
            return
        if "client" in columns and not self._has_opaque_clients:
            columns["client"] = map_distinct(bare_client, columns["client"])
        unplaced = len(self._lines)
        columns["at"] = [NOWHERE] * unplaced
        if "purge" in columns:
            columns["at"] = [_PURGING if is_purge else NOWHERE for is_purge in columns["purge"]]
            self.tally.purges = sum(columns["purge"])
            unplaced -= self.tally.purges
        for method, role in METHODS.items():
            if not unplaced or role not in columns or reading.place not in (None, method):
                continue
            if method == "hash":
                self._warn_of_hashing((places.has_map or "node" in columns) and not reading.place)
            found = map_distinct(getattr(places, method), columns[role])
            if unplaced < len(found):
                found = [old or new for old, new in zip(columns["at"], found, strict=True)]
            columns["at"] = found
            if method == "node" and not all(found):
                unknown = {t for t, at in zip(columns[role], found, strict=True) if not at}
                self._drop(columns[role], {text: _UNKNOWN_NODE for text in unknown if text.strip()})
            unplaced = 0 if all(columns["at"]) else columns["at"].count(NOWHERE)
            placed = len(self._lines) - unplaced - self.tally.purges
            self.tally.places[method] = placed - self.tally.requests
        if unplaced and reading.spread:
            self._spread(places)
            self.tally.places["spread"] = unplaced
        elif unplaced:
            self._drop_unplaced(reading.place)
        if self.tally.purges:
            columns["at"] = [PURGE if at == _PURGING else at for at in columns["at"]]

    def read_sizes(self, has_decimal_comma: bool) -> None:
        texts = self._columns.get("size")
        sizes = [0] * len(self._lines)
        if texts:
            sizes = read_sizes(texts, "comma" if has_decimal_comma else "point")
            if bad := sizes.count(BAD):
                first = sizes.index(BAD)
                self.tally.warnings[_BAD_SIZE] = Example(self._lines[first], texts[first][:200])
                self.tally.bad_sizes = bad
                sizes = [max(size, 0) for size in sizes]
        self.tally.total_bytes = sum(sizes)
        self._columns["bytes"] = sizes

    def finish(self) -> tuple[Batch, Tally]:
        self.tally.add_skips(self._skips)
        if not self._lines:
            return Batch([], [], [], []), self.tally
        times_us, texts = self._columns["time_us"], self._columns["time"]
        ordered = sorted(times_us)  # Quicker than min and max, on times nearly in order.
        years = [ordered[0] // YEAR_US]
        if years[0] == ordered[-1] // YEAR_US:
            self.tally.years[years[0]] = len(times_us)
        else:
            years = [time_us // YEAR_US for time_us in times_us]
            self.tally.years.update(years)
        for year in self.tally.years:
            first = years.index(year)
            self.tally.first_of_year[year] = Example(self._lines[first], texts[first][:200])
        sizes = self._columns.get("bytes", [])
        return Batch(times_us, self._columns["content"], self._columns["at"], sizes), self.tally

    def _warn_of_hashing(self, is_fallback: bool) -> None:
        if has_stray_bytes("".join(self._columns["client"])):
            self._notice(_STRAY_BYTES, "client", has_stray_bytes)
        if is_fallback:
            first = self._columns["at"].index(NOWHERE)
            place = self._columns.get("location", self._columns["client"])[first]
            self.tally.warnings[_UNMAPPED] = Example(self._lines[first], place[:200])

    def _spread(self, places: Places) -> None:
        seen: Counter[tuple[int, str]] = Counter()
        nodes = self._columns["at"]
        requests = zip(self._columns["time_us"], self._columns["content"], strict=True)
        for index, request in enumerate(requests):
            if nodes[index] == NOWHERE:
                seen[request] += 1
                nodes[index] = places.spread(*request, seen[request])

    def _drop_unplaced(self, only: str | None) -> None:
        reason = _NO_PLACE if only is None else Reason(f"not placed by {only}", is_unreadable=False)
        shown = self._columns.get(METHODS[only] if only else "location", [""] * len(self._lines))
        self._drop(self._columns["at"], {NOWHERE: reason}, shown)

    def _notice(self, warning: str, role: str, applies: Callable[[str], bool]) -> None:
        for line, text in zip(self._lines, self._columns[role], strict=True):
            if applies(text):
                self.tally.warnings[warning] = Example(line, text[:200])
                return

    def _judge(self, role: str, judge: Callable[[str], Reason | None]) -> None:
        values = self._columns.get(role, [])
        self._drop(values, {value: reason for value in set(values) if (reason := judge(value))})

    def _drop(
        self, values: list[Any], reasons: dict[Any, Reason], shown: Sequence[str] | None = None
    ) -> None:
        if not reasons:
            return
        for line, value, text in zip(self._lines, values, shown or values, strict=True):
            if value in reasons:
                self._skips.append(Skip(line, reasons[value], text))
        keep = [value not in reasons for value in values]
        self._lines = list(compress(self._lines, keep))
        for role, column in self._columns.items():
            self._columns[role] = list(compress(column, keep))


def _judge_time_beside_date(text: str) -> Reason | None:
    """A small number there is a duration or a time of day, and not seconds since 1970."""
    numbers = [] if ":" in text else readings(text).values()
    return _NUMBER_BESIDE_DATE if any(n < EARLIEST_EPOCH_SECONDS for n in numbers) else None


def _judge_content(content: str) -> Reason | None:
    if len(content.encode()) > MAX_CONTENT_BYTES:
        return _LONG_CONTENT
    return None if content else _NO_CONTENT
