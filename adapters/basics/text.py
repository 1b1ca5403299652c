"""Users' text: decoded from their small files, and made fit to show, as bills are."""

from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Mapping


def decoded(data: bytes) -> str:
    """A file in UTF-8 or marked UTF-16, with plain line breaks. ValueError names a bad line."""
    try:
        text = data.decode("utf-16" if data[:2] in (BOM_UTF16_LE, BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8: save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def printable(text: str) -> str:
    """`text` with line breaks, control codes and the like spelled out as escapes."""
    if text.isprintable():
        return text
    return "".join(
        char if char.isprintable() else char.encode("unicode_escape").decode() for char in text
    )


def quoted(value: object, limit: int = 80) -> str:
    """A short, printable rendering of a value for a message."""
    text = repr(value)
    return text if len(text) <= limit else text[: limit - 3] + "..."


def describe_cost(cost: Mapping[str, int]) -> str:
    return f"{cost['total']:,} (storage {cost['storage']:,}, transfer {cost['transfer']:,})"
