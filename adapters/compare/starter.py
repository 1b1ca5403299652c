"""The settings with which the daemon runs a row of a comparison."""

import json
import shlex
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from adapters.basics.durations import format_duration
from adapters.compare.results import Result
from adapters.config.file import NodeConfig
from adapters.config.setup import Setup
from adapters.config.shape import tiers_text
from adapters.money.amounts import exact_bytes
from planner import POLICY_NAMES
from planner.policies import DISK_POLICIES


def starter_config(result: Result, setup: Setup) -> str | None:
    """The text of a config file; None for a row that the daemon cannot run."""
    if not _can_run(result, setup):
        return None
    lines = [f"{key} = {_toml(value)}" for key, value in _settings(result, setup).items()]
    for node in setup.node_configs:
        given = ((key, value) for key, value in _keys_of(node).items() if value)
        lines += ["", "[[node]]", *(f"{key} = {_toml(value)}" for key, value in given)]
    return "\n".join([*lines, ""])


def starter_command(result: Result, setup: Setup, config_paths: Sequence[Path]) -> str | None:
    """The same as flags, which leave the nodes to the config file that they came from."""
    if not _can_run(result, setup):
        return None
    words = ["dline", "run", "--state", "state"]
    for path in config_paths if setup.node_configs else ():
        words += ["--config", str(path)]
    for key, value in _settings(result, setup).items():
        words += [f"--{key.replace('_', '-')}", str(value)]
    if result.partitions > 1:
        words += ["--partition", f"0/{result.partitions}"]
    return shlex.join(words)


def _can_run(result: Result, setup: Setup) -> bool:
    return result.rule.name in (DISK_POLICIES if setup.line.disks else POLICY_NAMES)


def _keys_of(node: NodeConfig) -> dict[str, object]:
    return {**asdict(node), "disk": node.disk and exact_bytes(node.disk)}


def _settings(result: Result, setup: Setup) -> dict[str, object]:
    prices = setup.prices
    settings = {
        "policy": result.rule.name,
        "ttl": result.ttl or None,
        "delta": setup.delta,
        "nodes": None if setup.node_configs or setup.line.branches else setup.line.nodes,
        "tiers": tiers_text(setup.line) if setup.line.branches and not setup.node_configs else None,
        "disk": setup.disk_text,
        "tick": format_duration(setup.tick_us),
        "hop_cost": None if setup.rates else setup.line.hop_cost,
        "storage_price": (prices and prices.storage) or None,
        "transfer_price": prices and prices.transfer,
        "size": setup.default_size or None,
    }
    return {key: value for key, value in settings.items() if value is not None}


def _toml(value: object) -> str:
    """Numbers, texts and lists are written as in JSON, but for the one character DEL."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
