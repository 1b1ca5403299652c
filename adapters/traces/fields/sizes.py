"""From a column of sizes, however spelled, to whole bytes."""

from contextlib import suppress

import orjson

from adapters.traces.fields.decimals import DecimalMark, readings
from adapters.traces.fields.memo import map_distinct

#: What `read_sizes` gives for a value that is there, but is no size.
BAD = -1
_MAX_DIGITS = 15
_ABSENT = ("", "-", "null", "none", "nan", "n/a", "na", "(null)")


def read_sizes(texts: list[str], mark: DecimalMark, unit: int = 1) -> list[int]:
    """0 where there is no size. `mark` settles `1.000`, the one spelling with two whole values."""
    joined = "".join(texts)
    is_plain = unit == 1 and joined.isascii() and joined.isdigit() and all(texts)
    if is_plain:
        with suppress(ValueError):  # JSON is twice as quick as `int`, but has no leading zeros.
            sizes: list[int] = orjson.loads(f"[{','.join(texts)}]")
            if max(sizes) < 10**_MAX_DIGITS:
                return sizes
    return map_distinct(lambda text: read_size(text, mark, unit), texts)


def read_size(text: str, mark: DecimalMark, unit: int) -> int:
    if unit == 1 and text.isascii() and text.isdigit() and len(text) <= _MAX_DIGITS:
        return int(text)
    if text.strip().lower() in _ABSENT:
        return 0
    # A value such as 1.2K is made for the eye, and may count in thousands or in 1,024s.
    values = readings(text.strip().removesuffix("bytes").removesuffix("B").strip())
    for value in [values[mark], *values.values()] if mark in values else values.values():
        if 0 <= value * unit < 10**_MAX_DIGITS and (unit > 1 or value % 1 == 0):
            return round(value * unit)
    return BAD
