"""What an agent is told."""

from dataclasses import dataclass

from adapters.caches.home import Home


@dataclass(frozen=True)
class Settings:
    kind: str
    home: Home
    node: int
    name: str
    prefix: str = "dline"
    watch_only: bool = False
    #: A second: drops of copies that the plan has not just let go, and prefetches.
    drop_rate: float = 100.0
    fetch_rate: float = 50.0
    audit_seconds: float = 30.0
    min_free_bytes: int = 0
    #: The number and name of its parent, if the config file says. The origin is (0, None).
    parent: tuple[int, str | None] | None = None
    #: Its fixed disk by the config file, or 0.
    disk_bytes: int = 0

    @property
    def is_unnamed(self) -> bool:
        return self.name == str(self.node)
