"""A hop's worth of time, as the whole number of ticks that the planner needs."""

from typing import Final

from adapters.basics.durations import SECOND_US, format_duration

#: Rounding may change the hop's worth by this share before the tick counts as too coarse.
_TOLERANCE: Final = 0.05
_UNITS_US: Final = (
    ("day", 86_400 * SECOND_US),
    ("hour", 3_600 * SECOND_US),
    ("minute", 60 * SECOND_US),
    ("second", SECOND_US),
)


def whole_ticks(hop_us: float, tick_us: int) -> int:
    return max(1, round(hop_us / tick_us))


def coarse_tick_warning(hop_us: float, tick_us: int) -> str | None:
    """What to tell the user, if whole ticks cannot express the hop's worth."""
    planned_us = whole_ticks(hop_us, tick_us) * tick_us
    if abs(planned_us - hop_us) <= _TOLERANCE * hop_us:
        return None
    return (
        f"a tick of {format_duration(tick_us)} is too coarse: a hop is worth {roughly(hop_us)}, "
        f"but is planned as {roughly(planned_us)}; use a shorter --tick"
    )


def roughly(duration_us: float) -> str:
    """A duration to three digits and in words, such as `7.5 days`."""
    unit, unit_us = next((u for u in _UNITS_US if duration_us >= u[1]), _UNITS_US[-1])
    number = f"{float(f'{duration_us / unit_us:.3g}'):,g}"
    return f"{number} {unit}{'' if number == '1' else 's'}"
