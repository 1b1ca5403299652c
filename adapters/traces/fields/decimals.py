"""Numbers as people and spreadsheets write them."""

import re
from decimal import Decimal
from typing import Literal

DecimalMark = Literal["point", "comma"]

_GROUPED = r"[+-]?[1-9]\d{0,2}(?:%s\d{3})+"
_PLAIN = r"[+-]?(?:\d{1,40}(?:%s\d{0,40})?|%s\d{1,40})(?:[eE][+-]?\d{1,3})?"
_SPELLINGS: dict[DecimalMark, tuple[str, str]] = {
    "point": (".", ",' \u00a0\u202f"),
    "comma": (",", ".' \u00a0\u202f"),
}


def readings(text: str) -> dict[DecimalMark, Decimal]:
    """The value of `text` under each decimal mark that can read it: `1,234` has two."""
    text = text.strip().replace("\u2212", "-")
    found = {}
    for name, (mark, grouping) in _SPELLINGS.items():
        escaped = re.escape(mark)
        pattern = f"{_PLAIN % (escaped, escaped)}|{_GROUPED % f'[{grouping}]'}(?:{escaped}\\d+)?"
        if re.fullmatch(pattern, text):
            found[name] = Decimal(re.sub(f"[{grouping}]", "", text).replace(mark, "."))
    return found


def whole_number(text: str) -> int | None:
    """The small whole number in `3`, `03`, `3.0` or `3,0`."""
    if len(text) < 10 and text.isdecimal():
        return int(text)
    value = next(iter(readings(text).values()), None)
    return int(value) if value is not None and abs(value) < 10**9 and value % 1 == 0 else None
