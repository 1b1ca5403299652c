"""The TOML file given with --config."""

import re
import tomllib
from collections.abc import Collection
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from adapters.basics.errors import UserError
from adapters.basics.text import decoded, quoted
from adapters.money.amounts import parse_bytes

MAX_CONFIG_BYTES = 16 * 1024 * 1024
_NODE_KEYS = ("name", "parent", "length", "disk", "locations", "networks", "listen", "link")


@dataclass(frozen=True)
class NodeConfig:
    name: str
    length: int = 1
    #: The edge locations and client networks whose requests a trace gives to this node.
    locations: tuple[str, ...] = ()
    networks: tuple[str, ...] = ()
    #: Where its cache listens for viewers, and for the caches below it, as HOST:PORT.
    listen: tuple[str, ...] = ()
    link: str | None = None
    #: The name of an earlier node, or of the origin. None stands for the node before.
    parent: str | None = None
    #: In bytes; 0 if it names none.
    disk: int = 0


@dataclass(frozen=True)
class Config:
    #: Values of flags as they would be typed, by the flag's name with underscores.
    options: dict[str, str | list[str]] = field(default_factory=dict)
    nodes: tuple[NodeConfig, ...] = ()
    #: The file itself, if there is one, so that no output overwrites it.
    paths: tuple[Path, ...] = ()
    #: The options with the types that the file gave them.
    keys: dict[str, object] = field(default_factory=dict)


def load_config(path: Path, known_options: Collection[str]) -> Config:
    try:
        document = tomllib.loads(_read_text(path))
        tables = document.pop("node", [])
        if not isinstance(tables, list) or not all(isinstance(node, dict) for node in tables):
            raise ValueError("each node needs a table of its own, headed [[node]]")
        for key, value in document.items():
            if _is_table(value) and get_close_matches(key.lower(), ["node"], cutoff=0.75):
                raise ValueError(f"unknown table {quoted(key)}; did you mean [[node]]?")
        keys = {key.replace("-", "_"): value for key, value in document.items()}
        options = {key: _typed(key, value) for key, value in keys.items()}
        _check_keys(options, known_options, "")
        nodes = tuple(_node(number, table) for number, table in enumerate(tables, 1))
        return Config(options, nodes, (path,), keys)
    except OSError as error:
        raise UserError(f"cannot read the config file {path}: {error.strerror}") from None
    except RecursionError:
        raise UserError(f"{path}: nested too deeply") from None
    except ValueError as error:
        raise UserError(f"{path}: {error}") from None


def _read_text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(MAX_CONFIG_BYTES + 1)
    if len(data) > MAX_CONFIG_BYTES:
        raise ValueError(f"larger than the limit of {MAX_CONFIG_BYTES} bytes")
    return decoded(data)


def _check_keys(keys: Collection[str], known: Collection[str], where: str) -> None:
    for key in keys:
        if key not in known:
            guess = "".join(f"; did you mean {k!r}?" for k in get_close_matches(key, known, 1))
            raise ValueError(f"unknown key {quoted(key)}{where}{guess}")


def _is_table(value: object) -> bool:
    return isinstance(value[0] if isinstance(value, list) and value else value, dict)


def _typed(key: str, value: Any) -> str | list[str]:
    values = value if isinstance(value, list) else [value]
    if not all(isinstance(item, str | int | float) for item in values):
        raise ValueError(f"{quoted(key)} must be text, a number, true or false, or a list of those")
    return [str(item) for item in values] if isinstance(value, list) else str(value)


def _node(number: int, table: dict[str, Any]) -> NodeConfig:
    _check_keys(table, _NODE_KEYS, f" in node {number}")
    name, length = table.get("name", str(number)), table.get("length", 1)
    if not isinstance(name, str):
        raise ValueError(f"the name of node {number} must be in quotes")
    if (isinstance(length, str) and re.fullmatch(r"\s*[0-9]{1,9}\s*", length)) or (
        isinstance(length, float) and length.is_integer()
    ):
        length = int(length)
    if type(length) is not int:
        raise ValueError(
            f"the length of node {number} must be a whole number, not {quoted(length)}"
        )
    lists = []
    for key in ("locations", "networks"):
        values = table.get(key, [])
        if not isinstance(values, list) or not all(isinstance(item, str) for item in values):
            raise ValueError(f"{key} of node {number} must be a list of quoted texts")
        lists.append(tuple(values))
    listen, link = table.get("listen") or [], table.get("link")
    listen = listen if isinstance(listen, list) else [listen]
    if not all(isinstance(address, str) for address in listen):
        raise ValueError(f"listen of node {number} must be HOST:PORT in quotes, or a list of those")
    if not isinstance(link, str | None):
        raise ValueError(f"link of node {number} must be HOST:PORT, in quotes")
    parent = table.get("parent")
    if not isinstance(parent, str | None):
        raise ValueError(f"the parent of node {number} must be a name, in quotes")
    try:
        disk = parse_bytes(str(table["disk"])) if "disk" in table else 0
    except ValueError as error:
        raise ValueError(f"the disk of node {number}: {error}") from None
    return NodeConfig(name, length, lists[0], lists[1], tuple(listen), link, parent, disk)
