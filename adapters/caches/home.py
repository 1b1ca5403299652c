"""The directory that a cache and its agent share."""

from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote


@dataclass(frozen=True)
class Home:
    path: Path

    @classmethod
    def of(cls, cache_dir: Path, node_name: str) -> "Home":
        name = quote(node_name, safe="").replace("%", "+")
        return cls(cache_dir.absolute() / (name if name.strip(".") else name.replace(".", "+2E")))

    @property
    def log(self) -> Path:
        return self.path / "requests.log"

    @property
    def fences(self) -> Path:
        return self.path / "fences"

    @property
    def private(self) -> Path:
        """Closed to other users, since nginx opens its sockets to all."""
        return self.path / "private"

    @property
    def socket(self) -> Path:
        return self.private / "agent.sock"

    @property
    def relay_socket(self) -> Path:
        """nginx's way to the origin. Its workers may run as any user, so it is not private."""
        return self.path / "origin.sock"

    @property
    def agent_state(self) -> Path:
        return self.private / "agent.sqlite3"

    @property
    def copies(self) -> Path:
        return self.path / "copies"

    @property
    def storage(self) -> Path:
        """Varnish's, where its disk is too large for memory."""
        return self.path / "storage"

    @property
    def downloads(self) -> Path:
        return self.path / "downloads"


def make_open_directory(path: Path) -> None:
    """A cache's workers have to get through it, whoever they run as and whatever the umask."""
    if not path.is_dir():
        make_open_directory(path.parent)
        path.mkdir()
        path.chmod(0o755)
