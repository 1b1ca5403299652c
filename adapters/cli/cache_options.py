"""The options that a cache's configuration and its agent have to agree on."""

from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from adapters.basics.errors import UserError
from adapters.basics.text import quoted
from adapters.cli.options import Disk, size_bytes, with_chosen_disks
from adapters.config.file import Config, NodeConfig


class CacheKind(StrEnum):
    nginx = "nginx"
    varnish = "varnish"


@dataclass(frozen=True)
class CacheOptions:
    config: Config
    cache: Annotated[CacheKind, Option(case_sensitive=False, help="The kind of cache.")] = (
        CacheKind.nginx
    )
    cache_dir: Annotated[
        Path, Option(metavar="DIR", help="Each node's home is in here, under the node's name.")
    ] = Path("caches")
    min_free: Annotated[
        str, Option(metavar="SIZE", help="The free space to keep on the cache's disk.")
    ] = "1GB"
    disk: Disk = None

    def nodes(self) -> tuple[NodeConfig, ...]:
        """The config file's, each with its disk. Without any, one stands for this cache."""
        from adapters.config.disks import disk_sizes
        from adapters.config.shape import line_of

        nodes = with_chosen_disks(self.config, self.config.nodes, self.disk)
        nodes = nodes or (NodeConfig("1"),)
        sizes = disk_sizes(line_of(nodes), nodes, self.disk)
        return tuple(replace(node, disk=size) for node, size in zip(nodes, sizes, strict=True))

    @property
    def min_free_bytes(self) -> int:
        return 0 if self.min_free == "0" else size_bytes("--min-free", self.min_free)


def no_nodes(config: Config, about: str = "") -> UserError:
    fault = "give --config, with a [[node]] table for each cache"
    if config.paths:
        fault = f"{config.paths[0]} needs a [[node]] table for each cache"
    return UserError(f"{about}{fault}; dline compare --write-config makes such a file")


def find_node(config: Config, text: str) -> tuple[int, str]:
    """The number and name of a node. With no nodes to choose from, any number will do."""
    names = [node.name for node in config.nodes]
    if text in names:
        return names.index(text) + 1, text
    number = int(text) if text.isascii() and text.isdigit() and len(text) < 10 else 0
    if 0 < number <= len(names):
        return number, names[number - 1]
    if names:
        raise UserError(f"--node: {quoted(text)} is not among {quoted(names, 200)}")
    if not number:
        raise no_nodes(config, f"no node is named {quoted(text)}: ")
    return number, str(number)
