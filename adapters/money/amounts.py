"""Sizes and money, as people type them and as they read them."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import groupby
from math import floor, log10
from typing import Final

from adapters.basics.text import quoted

_PREFIXES: Final = "kmgtp"
_UNITS: Final = ("B", "kB", "MB", "GB", "TB", "PB", "EB")
_SIZE = re.compile(rf"([0-9]{{1,18}}(?:\.[0-9]{{1,9}})?)\s*(?:([{_PREFIXES}])(i?))?b?")
_SIGN = r"[A-Z]{0,3}[$¢-¥֏฿\u20a0-\u20c0]|[A-Z]{3}|zł|kr|Kč|Ft|Fr"
_PRICE = re.compile(rf"(?:({_SIGN})\s*)?([0-9.,]+(?:e-?[0-9]+)?)(?:\s*({_SIGN}))?")
_MAX_BYTES: Final = 10**18
_MAX_NODES_LISTED: Final = 16


def parse_bytes(text: str) -> int:
    """Bytes in `1500`, `2MB`, `1.5 GiB` and the like. A kB is 1,000 bytes, and a KiB 1,024."""
    match = _SIZE.fullmatch(text.strip().lower())
    if not match:
        raise ValueError(f"{quoted(text)} is not a size such as 1500, 200kB, 2MB or 1.5GiB")
    number, prefix, is_binary = match.groups()
    unit: int = (1024 if is_binary else 1000) ** (_PREFIXES.index(prefix) + 1) if prefix else 1
    if "." in number and unit == 1:
        raise ValueError(f"{quoted(text)} is not a whole number of bytes: add a unit, as in 1.5MB")
    size = round(Fraction(number) * unit)
    if not 1 <= size <= _MAX_BYTES:
        raise ValueError(f"{quoted(text)} must be from 1 byte to 1000PB")
    return size


def format_bytes(size: float) -> str:
    """Three digits and a decimal unit, such as `6.25 MB`."""
    rounded = float(f"{size:.3g}") if size >= 1000 else round(size)
    power = min(len(_UNITS) - 1, floor(log10(max(rounded, 1))) // 3)
    return f"{rounded / 1000**power:,g} {_UNITS[power]}"


def exact_bytes(size: int) -> str:
    """As `parse_bytes` takes it, in the largest unit that loses nothing."""
    units = {f"{p.upper()}iB": 1024**n for n, p in enumerate(_PREFIXES, 1)}
    units |= {unit: 1000**n for n, unit in enumerate(_UNITS[:-1])}
    unit = max((unit for unit in units if size % units[unit] == 0), key=units.__getitem__)
    return f"{size // units[unit]}{unit}"


def parse_price(text: str) -> tuple[float, str]:
    """The number in `0.08`, `$0.08` or `0,08 €`, and its sign as `signed` takes it."""
    with suppress(ValueError):
        return float(text), ""
    found = _PRICE.fullmatch(text.strip())
    before, number, after = found.groups("") if found else ("", "", "")
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", number):
        raise ValueError(f"the comma in {quoted(text)} may mark decimals or thousands: use a point")
    if not (before and after):
        with suppress(ValueError):
            sign = f" {after}" if after else before + " " * before[-1:].isalpha()
            return float(number.replace(",", ".")), sign
    # A shell puts its own name in the place of $0.
    hint = ", with single quotes around a $" if re.search(r"sh\.[0-9]", text) else ""
    raise ValueError(f"{quoted(text)} is not a price such as 0.08, $0.08 or 0,08{hint}")


def signed(number: str, sign: str) -> str:
    """A sign that begins with a space goes after the number."""
    if sign.startswith(" "):
        return number + sign
    return f"-{sign}{number[1:]}" if number.startswith("-") else sign + number


def format_money(amount: float, like: float | None = None, sign: str = "") -> str:
    """Two decimals, or as many more as it takes to show three digits.

    A column of amounts lines up if each is formatted `like` the smallest that matters.
    """
    scale = abs(amount if like is None else like)
    decimals = max(2, 2 - floor(log10(scale))) if scale else 2
    return signed(f"{amount:,.{decimals}f}", sign)


def describe_money(money: Mapping[str, float], sign: str) -> str:
    total, storage, transfer = (
        format_money(money[part], money["total"], sign) for part in ("total", "storage", "transfer")
    )
    return f"{total} (storage {storage}, transfer {transfer})"


def describe_disks(names: Sequence[str], peak_bytes: Sequence[int]) -> str:
    """Each node's bytes; on a long line, their range and their sum."""
    if len(names) > _MAX_NODES_LISTED:
        least, most, total = (format_bytes(pick(peak_bytes)) for pick in (min, max, sum))
        return f"{least} to {most} a node, and {total} in all"
    parts: list[str] = []
    disks = zip(map(format_bytes, peak_bytes), names, strict=True)
    for size, alike in groupby(disks, lambda disk: disk[0]):
        nodes = [name for _, name in alike]
        nodes = [f"each of {nodes[0]} to {nodes[-1]}"] if len(nodes) > 3 else nodes
        parts += (f"{size} at {node}" for node in nodes)
    return ", ".join(parts)
