"""What the agent needs of a cache, and the part of it that is the same for every kind."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import ClassVar, NamedTuple

from adapters.caches.control import CacheError, Control
from adapters.caches.fences import ERA, NAMES, Fences
from adapters.caches.home import Home

#: Lets a cache that has just found a fence unmoved put its download where a purge can see it.
_SETTLE_SECONDS = 0.05
_PING_CONTENT = "dline.invalid/"


class Served(NamedTuple):
    """A GET or HEAD that the cache has answered with something it may store."""

    content: str
    #: Of the whole body, or 0 if that is not known.
    size: int
    #: Whether it came from a viewer, rather than from the next cache or the agent.
    by_viewer: bool
    #: Whether the body came from upstream.
    fetched: bool
    id: str
    #: Unix seconds.
    began: float
    ended: float
    #: False if the copy is known to have gone since.
    is_held: bool = True


class Cache(ABC):
    """Methods that talk to the cache raise CacheError if it is away, and OSError for its files."""

    #: Whether copies take up the disk that the home is on.
    fills_disk: ClassVar[bool]

    def __init__(self, home: Home) -> None:
        self.home = home
        self.fences = Fences(home.fences)
        self.control = Control(home.socket)
        #: Counts of the log's lines that are not `Served`.
        self.uncacheable = 0
        self.unreadable = 0
        self.pings = 0
        #: What an operator should know of this cache's version.
        self.caveat: str | None = None

    def read_log(self, lines: bytes, dropped_since: Callable[[str, float], bool]) -> list[Served]:
        """The requests whose answers the cache has stored.

        `dropped_since` tells whether the caller has dropped a content since some time.
        """
        return self.parse_log(lines)

    def parse_log(self, lines: bytes) -> list[Served]:
        requests = []
        for line in lines.splitlines():
            try:
                if served := self._read_line(line):
                    requests.append(served)
            except ValueError:
                self.unreadable += 1
        return requests

    async def ping(self) -> str:
        """Adds a line to the log that counts in `pings`. The result changes with each restart."""
        answer = (await self.control.order("ping", [_PING_CONTENT])).get(_PING_CONTENT)
        if answer is None:
            raise CacheError(f"{self.home.socket} refuses a request for {_PING_CONTENT}")
        if answer == "no-fences":
            raise CacheError(f"the cache cannot read {self.home.fences}: open the way to it")
        self._note_ping(answer)
        return f"{self.home.socket.stat().st_ctime_ns} {answer}"

    async def fetch(self, content: str) -> None:
        await self.control.fetch(content)

    async def purge(self, contents: Collection[str]) -> None:
        """On return, nothing that the cache has asked for so far will be served under these ids."""
        await self.ping()
        names = set((await self.control.order("fence", contents)).values())
        if not names <= set(NAMES):
            raise CacheError(f"{self.home.socket} names a fence that does not exist")
        self.fences.move(names)
        await asyncio.sleep(_SETTLE_SECONDS)
        await self._find_downloads(set(contents))
        await self.drop(contents)

    async def begin_era(self) -> None:
        """Begin to replace every copy: no download that is under way will be stored."""
        await self.ping()
        self.fences.move([*NAMES, ERA])
        await asyncio.sleep(_SETTLE_SECONDS)
        await self._find_downloads(None)

    def _note_ping(self, answer: str) -> None:  # noqa: B027
        """A kind may learn something from the answer."""

    @abstractmethod
    async def drop_earlier_eras(self) -> None:
        """Drop the copies from before `begin_era` that `survey` cannot find."""

    @abstractmethod
    async def drop(self, contents: Collection[str]) -> None:
        """Remove every variant of these contents. Viewers who are reading one finish unharmed."""

    @abstractmethod
    async def survey(self, known: Collection[str]) -> dict[str, int]:
        """The contents that are held, with a size or 0: all, or else those among `known`."""

    @abstractmethod
    async def _find_downloads(self, contents: set[str] | None) -> None:
        """Bring the downloads that have passed their fence within the reach of `drop`."""

    @abstractmethod
    def _read_line(self, line: bytes) -> Served | None:
        """Raises ValueError for a line of another format."""
