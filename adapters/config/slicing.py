"""Which paths are fetched and stored in slices."""

import re
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import unquote_to_bytes

from adapters.basics.errors import UserError
from adapters.basics.text import quoted

DEFAULT_SLICE_SIZE = "1MiB"
_LEAST_BYTES, _MOST_BYTES = 16 * 1024, 1 << 30


class Slicing(NamedTuple):
    #: Matches a whole decoded path, in any case. It means the same to Python and to nginx.
    pattern: str
    slice_bytes: int

    def takes(self, content: str) -> bool:
        """`content` may be a whole URL, a site with a path, or a path."""
        path = unquote_to_bytes(re.sub(r"^(?:\w+://)?[^/]*+|\?.*", "", content, flags=re.DOTALL))
        return bool(re.fullmatch(self.pattern.encode(), path, re.IGNORECASE | re.DOTALL))


def slicing_of(globs: Sequence[str], slice_bytes: int) -> Slicing | None:
    """A star stands for any text, and every other sign for itself."""
    if not _LEAST_BYTES <= slice_bytes <= _MOST_BYTES:
        raise UserError(f"--slice-size must be from 16KiB to 1GiB, not {slice_bytes} bytes")
    for glob in globs:
        if not glob.startswith(("/", "*")) or re.search(r"[?]|,\s*[/*]", glob):
            raise UserError(
                f"--slice: {quoted(glob)} is not one pattern for a path, such as *.mp4 or /films/*"
            )
    patterns = (".*".join(map(_escaped, re.split(r"\*+", glob))) for glob in globs)
    return Slicing("|".join(patterns), slice_bytes) if globs else None


def _escaped(text: str) -> str:
    spelled = text.encode(errors="surrogateescape")
    return re.sub(rb"[^A-Za-z0-9/_-]", lambda found: b"\\x%02x" % found[0][0], spelled).decode()
