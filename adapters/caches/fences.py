"""Fences, which keep a download that began before a purge from being stored after it.

A cache cannot purge a fetch that is still waiting for its answer. So its configuration looks at a
fence when a fetch begins, and again when the answer comes, and stores the answer only if the fence
has not moved. A purge moves it. Keys share a few hundred fences, so a purge costs few other
downloads their place in the cache, and no viewer waits for it.

A fence is a symbolic link to one of the directories under `at`. nginx sees which through
`$realpath_root`. VCL can only ask whether a file exists, so each of those directories spells its
number with a file for each bit.
"""

import os
from collections.abc import Iterable
from pathlib import Path

from adapters.caches.home import make_open_directory

BITS = 7
#: A cache names a key's fence by two hexadecimal digits.
NAMES = tuple(f"{number:02x}" for number in range(256))
#: Moves only when every copy is replaced. Varnish stamps its objects with it.
ERA = "era"


class Fences:
    def __init__(self, directory: Path) -> None:
        self._directory = directory

    def build(self) -> None:
        """Make what is missing, and move nothing."""
        for path in (self._directory, self._directory / "at"):
            make_open_directory(path)
        for place in range(1 << BITS):
            make_open_directory(path := self._directory / "at" / str(place))
            for bit in range(BITS):
                if place >> bit & 1 and not (path / str(bit)).exists():
                    (path / str(bit)).touch()
        for name in (*NAMES, ERA):
            if not (self._directory / name).is_symlink():
                (self._directory / name).symlink_to("at/0")

    def move(self, names: Iterable[str]) -> None:
        draft = self._directory / "draft"
        for name in names:
            draft.unlink(missing_ok=True)
            draft.symlink_to(f"at/{(self._place(name) + 1) % (1 << BITS)}")
            draft.replace(self._directory / name)

    def spelling(self, name: str) -> str:
        """Where a fence stands, as the VCL of `vcl_spelling` puts it."""
        place = self._place(name)
        return "".join("true" if place >> bit & 1 else "false" for bit in range(BITS))

    def _place(self, name: str) -> int:
        return int(os.readlink(self._directory / name).removeprefix("at/"))


def vcl_spelling(path: str) -> str:
    """A VCL expression for where a fence stands, given one for the fence's path."""
    return '""' + "".join(f'\n        + std.file_exists({path} + "/{n}")' for n in range(BITS))
