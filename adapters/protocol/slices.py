"""A slice of a large file is a content of its own, such as `example.com/a.mp4 bytes=0-1048575`."""

import re
from typing import Final

MARK: Final = " bytes="
_RANGE: Final = re.compile(r"([0-9]{1,18})-([0-9]{1,18})")


def slice_id(whole: str, offset: int, slice_bytes: int) -> str:
    """Of the slice that has this byte. The last of a file is named as if it were full."""
    first = offset - offset % slice_bytes
    return f"{whole}{MARK}{first}-{first + slice_bytes - 1}"


def whole_of(content: str) -> str:
    """The file that a slice is part of. Any other content is its own whole."""
    if MARK not in content:
        return content
    whole, _, numbers = content.rpartition(MARK)
    return whole if whole and _RANGE.fullmatch(numbers) else content


def range_of(content: str) -> tuple[int, int] | None:
    """A slice's first and last byte."""
    if whole_of(content) == content:
        return None
    first, last = content.rpartition(MARK)[2].split("-")
    return int(first), int(last)
