"""Times and durations, which are whole microseconds everywhere so that ticks divide exactly."""

import re
import time
from fractions import Fraction

from adapters.basics.text import quoted

SECOND_US = 1_000_000
_UNITS_US = {
    "d": 86_400 * SECOND_US,
    "h": 3_600 * SECOND_US,
    "m": 60 * SECOND_US,
    "s": SECOND_US,
    "ms": 1_000,
    "us": 1,
}
_SPELLINGS = {
    "w": "weeks?|wks?|w",
    "d": "days?|d",
    "h": "hours?|hrs?|h",
    "ms": "milliseconds?|ms",
    "us": "microseconds?|us",
    "m": "minutes?|mins?|m",
    "s": "seconds?|secs?|s",
}
_UNITS = "|".join(f"(?P<{unit}>{words})" for unit, words in _SPELLINGS.items())
_PART = rf"([0-9]{{1,12}}(?:\.[0-9]{{1,9}})?)\s*(?:{_UNITS})(?![a-z])\s*"
_MAX_US = 36_500 * _UNITS_US["d"]


def wall_clock_us() -> int:
    return time.time_ns() // 1_000


def parse_duration(text: str) -> int:
    """Microseconds in `250ms`, `1h30m`, `7 days` and the like. A bare number is seconds."""
    spelled = text.strip().lower()
    if spelled[-1:].isdigit() and spelled.replace(".", "").isdigit():
        spelled += "s"
    if not re.fullmatch(f"(?:{_PART})+", spelled):
        raise ValueError(f"{quoted(text)} is not a duration such as 250ms, 5s, 10m, 2h, 1d or 1w")
    units_us = {**_UNITS_US, "w": 7 * _UNITS_US["d"]}
    parts = re.finditer(_PART, spelled)
    total = sum(Fraction(part[1]) * units_us[str(part.lastgroup)] for part in parts)
    if total.denominator != 1 or total > _MAX_US:
        raise ValueError(f"{quoted(text)} must be whole microseconds, and at most 100 years")
    return int(total)


def format_duration(duration_us: int) -> str:
    """The duration in the largest unit that divides it."""
    if duration_us == 0:
        return "0s"
    unit = next(unit for unit, size in _UNITS_US.items() if duration_us % size == 0)
    return f"{duration_us // _UNITS_US[unit]}{unit}"


def spell_duration(duration_us: int) -> str:
    """Exactly too, but in as many units as it takes, such as `8d19h57m`."""
    parts = []
    for unit, size in _UNITS_US.items():
        count, duration_us = divmod(duration_us, size)
        parts += [f"{count}{unit}"] if count else []
    return "".join(parts) or "0s"
