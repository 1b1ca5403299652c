"""From a column of times, however spelled, to whole microseconds since 1970."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from itertools import repeat

from adapters.basics.durations import SECOND_US
from adapters.protocol.limits import MAX_TIME_US
from adapters.traces.fields.dates import Date, as_iso, split_date
from adapters.traces.fields.decimals import readings
from adapters.traces.fields.memo import map_distinct
from adapters.traces.rows import Reason

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
#: A number is in the first unit that makes it fewer seconds than this, the year 5138.
_MAX_GUESSED_SECONDS = 10**11
#: A smaller number, before March 1973, is a relative time.
EARLIEST_EPOCH_SECONDS = 10**8
_PLAIN_NUMBERS = re.compile(r"(?:[0-9]{1,20}+(?:\.[0-9]{0,40}+)?+\n)++")
COMPACT_DAY = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d"
_COMPACT_DATE = re.compile(rf"{COMPACT_DAY}\d{{4}}(?:\d\d(?:\.\d+|\d{{3}})?)?")
CLOCK_ALONE = re.compile(r"\s*\d\d?:\d\d")

_NOT_A_TIME = Reason("not a time")
_NO_DATE = Reason("time of day with no date; name the date's column with --column date=NAME")
_OUT_OF_RANGE = Reason("time before 1970 or after 9999")
_ROUNDED = Reason("time rounded by a spreadsheet")
_ZONE_NAME = Reason("time in a zone known only by its letters; name it with --timezone")
_OTHER_ZONE = Reason("time in a zone whose letters are not those of the zone that was given")


@dataclass(frozen=True)
class TimeRules:
    """What the user has settled; each field is the flag of that name."""

    timezone: tzinfo | None = None
    time_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None


class TimeReader:
    """Reads one block's times, and notes what they show of the file's conventions."""

    def __init__(self, rules: TimeRules) -> None:
        self._rules = rules
        #: (flag, value) for each convention that some time could only have been written in.
        self.evidence: set[tuple[str, str]] = set()
        #: By flag, a time that cannot be read until that flag's value is known.
        self.doubts: dict[str, str] = {}
        #: Each reason that `read_all` gave for a time.
        self.reasons: set[Reason] = set()
        #: A local time that a change of the clocks repeats or skips.
        self.unclear_local_time = ""

    def read_all(self, texts: list[str]) -> list[int | Reason]:
        sample = texts[:64]
        if 4 * len(set(sample)) > len(sample):
            return self._plain_numbers(texts) or map_distinct(self._read, texts)
        distinct = list(set(texts))
        if numbers := self._plain_numbers(distinct):
            return list(map(dict(zip(distinct, numbers, strict=True)).__getitem__, texts))
        return map_distinct(self._read, texts)

    def _plain_numbers(self, texts: list[str]) -> list[int | Reason]:
        """The quick way, for bare numbers in one unit; else nothing."""
        joined = "\n".join([*texts, ""])
        if not _PLAIN_NUMBERS.fullmatch(joined) or joined.count("\n") != len(texts):
            return []
        places = 0
        if "." in joined:
            if self._rules.decimal == "comma":
                return []
            self.evidence.add(("decimal", "point"))
            places = len(texts[0].partition(".")[2])
            if 0 < places <= 6 and re.fullmatch(rf"(?:[0-9]++\.[0-9]{{{places}}}\n)++", joined):
                texts = joined.replace(".", "").split()
            else:
                places = 6
                parts = map(str.partition, texts, repeat("."))
                texts = [whole + (fraction + "000000")[:6] for whole, _, fraction in parts]
        numbers = list(map(int, texts))
        ordered = sorted(numbers)
        least, most = ordered[0] // 10**places, ordered[-1] // 10**places
        if self._is_compact_date(str(most)) or self._unit(least) != (unit := self._unit(most)):
            return []
        if (most + 1) * SECOND_US // unit > MAX_TIME_US:
            return []
        per_second = unit * 10**places
        if per_second > SECOND_US:
            divisor = per_second // SECOND_US
            return [number // divisor for number in numbers]
        factor = SECOND_US // per_second
        return [number * factor for number in numbers]

    def _is_compact_date(self, text: str) -> bool:
        # As milliseconds, 20250304120000 would be in the 27th century.
        return self._rules.time_unit is None and _COMPACT_DATE.fullmatch(text) is not None

    def _unit(self, number: int | Decimal) -> int:
        unit = self._rules.time_unit
        if unit is None:
            fitting = (u for u, size in _PER_SECOND.items() if number < _MAX_GUESSED_SECONDS * size)
            unit = next(fitting, "ns")
            self.evidence.add(("time_unit", unit))
        return _PER_SECOND[unit]

    def _read(self, text: str) -> int | Reason:
        text = text.strip()
        time_us: int | Reason = _NOT_A_TIME
        try:
            if iso := as_iso(text):
                time_us = self._moment(datetime.fromisoformat(iso), text)
            elif ":" not in text and not self._is_compact_date(text) and readings(text):
                time_us = self._number(text)
            elif date := split_date(text):
                time_us = self._date(date, text)
            elif CLOCK_ALONE.match(text):
                time_us = _NO_DATE
        except (ValueError, OverflowError):
            pass  # In a call for each line, `suppress` would take a tenth of the time.
        if isinstance(time_us, int) and not 0 <= time_us <= MAX_TIME_US:
            time_us = _OUT_OF_RANGE
        if isinstance(time_us, Reason):
            self.reasons.add(time_us)
        return time_us

    def _number(self, text: str) -> int | Reason:
        values = {str(mark): value for mark, value in readings(text).items()}
        if self._rules.decimal and len(set(values.values())) > 1:
            values = {self._rules.decimal: values[self._rules.decimal]}
        elif "." in text and "point" in values:
            values = {"point": values["point"]}
        if len(set(values.values())) > 1:
            self.doubts.setdefault("decimal", text)
        elif len(values) == 1:
            self.evidence.add(("decimal", next(iter(values))))
        value = next(iter(values.values()))
        per_second = self._unit(value)
        # A spreadsheet shows, and saves, 1734550000250 as 1.73455E+12.
        if (
            value >= EARLIEST_EPOCH_SECONDS
            and "E+" in text
            and 10 ** int(value.as_tuple().exponent) > per_second
        ):
            return _ROUNDED
        numerator, denominator = value.as_integer_ratio()
        return numerator * SECOND_US // (denominator * per_second)

    def _date(self, date: Date, text: str) -> int | Reason:
        days = {}
        for order, day in date.days.items():
            if order in ("", self._rules.date_order or order):
                with suppress(ValueError):
                    days[order] = datetime(*day)
        if not days:
            return _NOT_A_TIME
        if date.usual_order and date.usual_order in days:
            days = {date.usual_order: days[date.usual_order]}
        if len(set(days.values())) > 1 or (date.has_short_year and not self._rules.date_order):
            self.doubts.setdefault("date_order", text)
        elif len(days) == 1 and "" not in days:
            self.evidence.add(("date_order", next(iter(days))))
        moment = next(iter(days.values())) + date.clock
        if date.offset is not None:
            return (moment.replace(tzinfo=UTC) - EPOCH - date.offset) // _MICROSECOND
        if not date.zone_name:
            return self._moment(moment, text)
        for fold in (0, 1):
            local = moment.replace(tzinfo=self._rules.timezone, fold=fold)
            if local.tzname() == date.zone_name:
                return self._moment(local, text)
        return _OTHER_ZONE if self._rules.timezone else _ZONE_NAME

    def _moment(self, moment: datetime, text: str) -> int:
        if moment.tzinfo is None:
            zone = self._rules.timezone
            moment = moment.replace(tzinfo=zone or UTC)
            if zone and moment.utcoffset() != moment.replace(fold=1).utcoffset():
                self.unclear_local_time = self.unclear_local_time or text
        return (moment - EPOCH) // _MICROSECOND


def format_time(time_us: int) -> str:
    return (EPOCH + time_us * _MICROSECOND).isoformat().replace("+00:00", "Z")
