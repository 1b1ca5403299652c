"""Dates as ISO 8601, logs and spreadsheets spell them, taken apart."""

import re
from datetime import timedelta
from typing import NamedTuple

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH_DIGITS = {name: f"{number:02}" for number, name in enumerate(_MONTHS, 1)}
_MAX_CHARACTERS = 80
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d(?:\.\d+)?(?:Z|[+-]\d\d:?[0-5]\d)?")
_COMMON_LOG = re.compile(
    r"(\d\d)/(\w{3})/(\d{4}):(\d\d:\d\d:[0-5]\d(?:\.\d+)?)(?: ([+-]\d\d[0-5]\d))?"
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)t?(\d\d)(\d\d)(\d\d)?(\d{3})?(?!\d)")
_ZONE_ID = re.compile(r"(?<=\d\d:\d\d)\[[\w/+-]+\]$")
_CLOCK = re.compile(
    r"""(?:(?<=\d)t|[\s,:_]+|^)(?P<hour>\d\d?):(?P<minute>\d\d)
    (?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?
    \s*(?:(?P<half>[ap])\.?m\b\.?)?
    \s*(?P<zone>[a-z]{1,5})?
    \s*(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>[0-5]\d)?(?:\s+\(?[a-z ]+\)?)?)?
    (?:\s+(?P<year>\d{4}))?$""",
    re.VERBOSE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+")


class Date(NamedTuple):
    #: (year, month, day) by the order of the numbers, or under "" if the spelling settles it.
    days: dict[str, tuple[int, int, int]]
    #: Only a flag can tell the order in 03/04/25.
    has_short_year: bool
    #: The order that custom gives the spelling, if any: 03.04.2025 has the day first.
    usual_order: str
    clock: timedelta
    offset: timedelta | None
    #: An abbreviation such as CET, which names no one zone.
    zone_name: str


def as_iso(text: str) -> str | None:
    """The two spellings that nearly all logs use, fit for the quick `datetime.fromisoformat`."""
    if match := _COMMON_LOG.fullmatch(text):
        day, name, year, clock, offset = match.groups("")
        month = _MONTH_DIGITS.get(name.lower())
        return month and f"{year}-{month}-{day}T{clock}{offset}"
    return text if _ISO.fullmatch(text) else None


def split_date(text: str) -> Date | None:
    if len(text) > _MAX_CHARACTERS:
        return None
    text = _ZONE_ID.sub("", text).replace(" @ ", " ")  # As Java and Kibana write them.
    text = _COMPACT.sub(_spell_out, text.strip(" []").lower())
    clock = _CLOCK.search(text)
    if clock is None:
        return _with_days(text, timedelta(), None, "")
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if hour > (12 if clock["half"] else 23) or minute > 59 or second > 60:
        return None
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    microsecond = int(f"{clock['fraction'] or '':0<6.6}")
    elapsed = timedelta(hours=hour, minutes=minute, seconds=second, microseconds=microsecond)

    offset = timedelta() if clock["zone"] in ("z", "utc", "gmt", "ut") else None
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        if offset >= timedelta(days=1):
            return None
        offset *= -1 if clock["sign"] == "-" else 1
    day = f"{text[: clock.start()]} {clock['year'] or ''}"
    return _with_days(day, elapsed, offset, (clock["zone"] or "").upper())


def _spell_out(compact: re.Match[str]) -> str:
    seconds = compact.expand(r"\6.\7" if compact[7] else r"\6") if compact[6] else "00"
    return compact.expand(r"\1-\2-\3 \4:\5:") + seconds


def _with_days(text: str, clock: timedelta, offset: timedelta | None, zone: str) -> Date | None:
    parts = re.split(r"[-/.,\s]+", _WEEKDAY.sub("", text).strip(" ."))
    months = [_MONTHS.index(part[:3]) + 1 for part in parts if part[:3] in _MONTHS]
    digits = [part for part in parts if part.isdecimal() and len(part) in (1, 2, 4)]
    numbers = [int(part) for part in digits]
    if len(parts) != 3 or len(months) > 1 or len(months) + len(numbers) != 3:
        return None
    is_year_first, is_year_last = len(digits[0]) == 4, len(digits[-1]) == 4
    has_short_year = not (is_year_first or is_year_last)
    if months:
        day, year = reversed(numbers) if is_year_first else numbers
        days = {"": (_full_year(year) if has_short_year else year, months[0], day)}
        return Date(days, False, "", clock, offset, zone)
    first, second, third = numbers
    if is_year_first:
        days = {"": (first, second, third)}
    else:
        year = _full_year(third) if has_short_year else third
        days = {"dmy": (year, second, first), "mdy": (year, first, second)}
        if has_short_year:
            days["ymd"] = (_full_year(first), second, third)
    usual_order = "dmy" if "." in text and is_year_last else ""
    return Date(days, has_short_year, usual_order, clock, offset, zone)


def _full_year(year: int) -> int:
    return year + (2000 if year < 70 else 1900)
