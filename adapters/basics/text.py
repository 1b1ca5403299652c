"""Users' text and bills, made fit to show."""

from collections.abc import Mapping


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
