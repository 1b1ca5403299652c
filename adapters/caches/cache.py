"""What the agent needs of a cache, and the part of it that is the same for every kind."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable
from typing import ClassVar, NamedTuple

from adapters.caches.control import CacheError, Control
from adapters.caches.detours import Detours
from adapters.caches.fences import ERA, NAMES, Fences
from adapters.caches.home import Home
from adapters.caches.purge_targets import PurgeTargets
from adapters.caches.requests import PASSED, LogCounts, Served
from adapters.protocol.scopes import ALL, Scope
from adapters.protocol.slices import whole_of

#: Lets a cache that has just found a fence unmoved put its download where a purge can see it.
_SETTLE_SECONDS = 0.05
_PING_CONTENT = "dline.invalid/"
_PARENT_CONTENT = "dline.invalid/parent"


class LogReading(NamedTuple):
    #: All but those that were only passed on.
    requests: list[Served]
    #: Why some of them could not be checked against the cache's files, and are as the log says.
    error: OSError | None


class Cache(ABC):
    """Methods that talk to the cache raise CacheError if it is away, and OSError for its files."""

    #: Whether copies take up the disk that the home is on.
    fills_disk: ClassVar[bool]

    def __init__(self, home: Home) -> None:
        self.home = home
        self.fences = Fences(home.fences)
        self.control = Control(home.socket)
        self.detours = Detours(home.fences)
        self.counts = LogCounts()
        #: The files of which it has met slices of two versions, for the agent to take and purge.
        self.torn: set[str] = set()
        #: What an operator should know of this cache's version.
        self.caveat: str | None = None

    def read_log(self, lines: bytes, dropped_since: Callable[[str, float], bool]) -> LogReading:
        """`dropped_since` tells whether the caller has dropped a content since some time."""
        requests = self.parse_log(lines)
        error = self._check_stored(requests, dropped_since)
        self.counts.add(requests)
        return LogReading([request for request in requests if request.outcome != PASSED], error)

    def parse_log(self, lines: bytes) -> list[Served]:
        requests: list[Served] = []
        for line in lines.splitlines():
            try:
                requests += self._read_line(line)
            except ValueError:
                self.counts.unreadable += 1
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

    async def ask_after_parent(self) -> str | None:
        """One of the answers in `rules`, if the configuration is one that can tell."""
        return await self.control.ask("ping", _PARENT_CONTENT)

    async def fetch(self, content: str, encoding: bytes | None = None) -> None:
        await self.control.fetch(content, encoding)

    async def purge(
        self,
        selection: PurgeTargets,
        known: Iterable[str] = (),
        detoured: PurgeTargets | None = None,
    ) -> set[str]:
        """On return, nothing selected that the cache has asked for so far will be served again.

        `known` is what it is believed to hold, and the result what it is seen to have held. Those
        that are `detoured` come from the origin from now on, until the detours are ended.
        """
        await self.ping()
        if detoured:
            self.detours.begin(await self._fences_of(detoured))
        self.fences.move(await self._fences_of(selection))
        await asyncio.sleep(_SETTLE_SECONDS)
        found = await self._find(selection, known)
        await self.drop(found | selection.contents)
        return found

    async def begin_era(self) -> None:
        """Begin to replace every copy: no download that is under way will be stored."""
        await self.ping()
        self.fences.move([*NAMES, ERA])
        await asyncio.sleep(_SETTLE_SECONDS)
        self._stop_downloads(PurgeTargets((), [Scope(ALL)]))

    async def _fences_of(self, selection: PurgeTargets) -> Collection[str]:
        """Nothing tells the tags of an answer that has yet to come."""
        if selection.is_wide:
            return NAMES
        answers = await self.control.order("fence", set(map(whole_of, selection.contents)))
        if not (names := set(answers.values())) <= set(NAMES):
            raise CacheError(f"{self.home.socket} names a fence that does not exist")
        return names

    @property
    @abstractmethod
    def overhead_bytes(self) -> int:
        """About what a copy takes beside its body."""

    def taken_bytes(self, copies: int, body_bytes: int) -> int:
        """What the copies take of their disk, given what the log has shown of them."""
        return body_bytes + copies * self.overhead_bytes

    def awaited_bytes(self, at_most: int) -> int:
        """What the downloads under way will add to that, of those no larger than `at_most`."""
        return 0

    async def measure(self) -> None:  # noqa: B027
        """Call this often, for a kind that can correct `taken_bytes` by looking."""

    def _check_stored(
        self, requests: list[Served], dropped_since: Callable[[str, float], bool]
    ) -> OSError | None:
        """A kind whose log cannot tell what was stored corrects the list."""
        return None

    def _stop_downloads(self, selection: PurgeTargets) -> None:  # noqa: B027
        """For a kind whose `drop` cannot reach the downloads that have passed their fence."""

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
    async def _find(self, selection: PurgeTargets, known: Iterable[str]) -> set[str]:
        """What `drop` has to be told beside the contents named, once the fences have moved."""

    @abstractmethod
    def _read_line(self, line: bytes) -> list[Served]:
        """Raises ValueError for a line of another format."""
