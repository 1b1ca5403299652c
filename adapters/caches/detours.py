"""Files by which the agent sends a cache's misses round its parent. The cache looks for them."""

from collections.abc import Iterable
from pathlib import Path

_STEM = "detour-"


class Detours:
    def __init__(self, directory: Path) -> None:
        self._directory = directory
        #: While this exists, nginx does not try the parent, which might leave it waiting.
        self.dead_parent = directory / "dead-parent"

    def path(self, fence: str) -> Path:
        """While this exists, the keys behind that fence are fetched from the origin."""
        return self._directory / f"{_STEM}{fence}"

    def begin(self, fences: Iterable[str]) -> None:
        for fence in fences:
            self.path(fence).touch()

    def end_all(self) -> None:
        for path in self._directory.glob(f"{_STEM}*"):
            path.unlink(missing_ok=True)

    def avoid_parent(self, is_dead: bool) -> None:
        if is_dead:
            self.dead_parent.touch()
        else:
            self.dead_parent.unlink(missing_ok=True)
