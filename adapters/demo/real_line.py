"""A line of real caches on loopback, and their agents, in a directory that goes when it does."""

import asyncio
import shutil
import socket
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

from adapters.basics.errors import UserError
from adapters.caches.control import CacheError
from adapters.caches.kinds import KINDS, make_home
from adapters.caches.site import Site, Tuning, sites_of
from adapters.config.file import NodeConfig
from adapters.config.shape import ORIGIN_NAME
from adapters.demo.child import Child
from planner import Line
from planner.tiers import ByTier, at_nodes

START_SECONDS = 120
#: A longer temporary directory would leave no room for a socket's path.
_MAX_DIRECTORY_BYTES = 50


class RealLine:
    """Nodes are numbered from 1. Close it, whether or not it has started."""

    def __init__(
        self, kind: str, line: Line, origin: str, tuning: Tuning, ttl_seconds: ByTier | None = None
    ) -> None:
        """With `ttl_seconds` they are ordinary caches, which drop their copies after so long."""
        self.kind, self.line = kind, line
        self.caches: dict[int, list[Child]] = {}
        self.agents: dict[int, Child] = {}
        self._ports = ExitStack()
        parent = tempfile.gettempdir()
        is_short = len(parent.encode()) <= _MAX_DIRECTORY_BYTES
        self.directory = Path(tempfile.mkdtemp(prefix="dline-", dir=parent if is_short else "/tmp"))
        configs = [
            NodeConfig(
                str(number),
                listen=(self.reserve_address(),),
                link=self.reserve_address(),
                parent=str(parent) if parent else ORIGIN_NAME,
                disk=line.disks.sizes[number - 1] if line.disks else 0,
            )
            for number, parent in enumerate(line.parents, 1)
        ]
        sites = sites_of(configs, origin, self.directory, replace(tuning, is_trial=True))
        self.sites = dict(enumerate(sites, 1))
        if ttl_seconds is not None:
            for number, ttl in list(enumerate(at_nodes(ttl_seconds, line)))[1:]:
                site = self.sites[number]
                self.sites[number] = replace(
                    site, tuning=replace(site.tuning, fixed_ttl_seconds=ttl)
                )

    def close(self) -> None:
        for children in (self.agents.values(), [c for cs in self.caches.values() for c in cs]):
            for child in children:
                child.ask_to_stop()
            for child in children:
                child.stop()
        self._ports.close()
        shutil.rmtree(self.directory, ignore_errors=True)

    async def start_caches(self) -> None:
        kind = KINDS[self.kind]
        for number, site in self.sites.items():
            make_home(kind, site)
            self.caches[number] = []
            for program, *arguments in kind.commands(site):
                command = [kind.locate(program), *arguments]
                self.caches[number].append(Child(command, site.home.path / f"{program}.out"))
        for number in self.sites:
            await self.await_cache(number)

    async def await_cache(self, number: int) -> None:
        """Return once the cache answers, and its log shows that."""
        site, deadline = self.sites[number], time.monotonic() + START_SECONDS
        cache, logged_bytes = KINDS[self.kind].driver(site.home), _log_bytes(site)
        while _log_bytes(site) == logged_bytes:
            self.check()
            if time.monotonic() > deadline:
                raise UserError(f"{self.kind} did not start: {self.caches[number][0].last_words}")
            with suppress(CacheError):
                await cache.ping()
            await asyncio.sleep(0.05)

    def start_agent(self, number: int, broker_url: str, flags: Sequence[str] = ()) -> None:
        command = [sys.executable, "-P", "-m", "adapters", "agent", "--node", str(number)]
        command += ["--broker", broker_url, "--cache", self.kind, "--agent-metrics", "off"]
        command += ["--cache-dir", str(self.directory), "--min-free", "0", *flags]
        self.agents[number] = Child(command, self.sites[number].home.path / "agent.out")

    def check(self) -> None:
        """Raises UserError if a cache has ended."""
        for number, children in self.caches.items():
            for child in children:
                if child.process.poll() is not None:
                    raise UserError(f"{self.kind} of node {number} ended: {child.last_words}")

    def reserve_address(self) -> str:
        holder = self._ports.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{holder.getsockname()[1]}"
        # Linux lets a server bind a port that we hold, and meanwhile gives it to nobody else.
        if sys.platform != "linux":
            holder.close()
        return address


def _log_bytes(site: Site) -> int:
    return site.home.log.stat().st_size
